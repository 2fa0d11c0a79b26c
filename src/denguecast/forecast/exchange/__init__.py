"""Forecasts in the forms that other systems take: hubverse samples, Mosqlimate and CHAP."""
