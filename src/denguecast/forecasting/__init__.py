"""Forecasts, their scores, and the forms in which they leave the package."""
