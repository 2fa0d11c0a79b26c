"""Kalman filters and smoothers for the statistical model."""
