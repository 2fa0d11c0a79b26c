"""A model file, read into one checked symbolic description."""
