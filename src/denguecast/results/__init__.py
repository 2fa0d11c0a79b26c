"""The stored results: their format, their warnings and their comparison."""
