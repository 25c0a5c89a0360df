"""The model: what the data say about each variable's law. It knows nothing of how things fail."""
