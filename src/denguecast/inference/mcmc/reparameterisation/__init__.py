"""The change of variables that makes the posterior easy to sample, and leaves it as it is."""
