"""The statistical model, and the methods that fit it to cases."""
