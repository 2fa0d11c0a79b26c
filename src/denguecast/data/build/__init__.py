"""From records to each place's dated series."""
