"""The reference posterior, in PyMC."""
