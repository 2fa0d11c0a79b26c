"""Least-squares fits of a model to cases, and of a rate to laboratory points."""
