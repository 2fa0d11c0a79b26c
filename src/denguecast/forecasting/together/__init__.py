"""Forecasting a file's regions together: what each learns from the others, and their total."""
