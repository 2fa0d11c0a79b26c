"""Refitting the shipped numbers: the default priors and the post-processing."""
