"""Independent posterior draws, where θ has a conjugate prior."""
