"""Forecasts in the forms that other systems take: hubverse, Mosqlimate and CHAP."""
