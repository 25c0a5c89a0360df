"""The families of distributions, each declared once, and the priors on their parameters."""
