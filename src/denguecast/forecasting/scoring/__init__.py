"""Backtests, baselines and proper scores."""
