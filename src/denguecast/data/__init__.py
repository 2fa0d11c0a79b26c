"""Surveillance files, read into dated series."""
