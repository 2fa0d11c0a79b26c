"""From bytes to sheets of text, whatever the text means."""
