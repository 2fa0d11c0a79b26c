"""Doing one task for many regions, here or on a cluster, so that it can be resumed."""
