"""The methods that fit a model to cases."""
