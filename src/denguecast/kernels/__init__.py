"""Numba code generated from a model: a solve, its adjoint and an ensemble step."""
