"""Bounded least squares."""
