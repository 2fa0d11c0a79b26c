"""What an intervention would change, projected from a stored result."""
