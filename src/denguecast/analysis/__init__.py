"""What follows from a model's equations alone."""
