"""A season's peak and total, from whole sample paths."""
