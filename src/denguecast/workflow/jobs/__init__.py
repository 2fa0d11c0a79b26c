"""A module for each command: what it takes from a place, and how it writes that for all."""
