"""The commands that take a file of many regions."""
