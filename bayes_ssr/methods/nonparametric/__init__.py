"""R from the ranks of the data alone."""
