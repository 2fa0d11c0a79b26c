"""From a table's records to dated series."""
