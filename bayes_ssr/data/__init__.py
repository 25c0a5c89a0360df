"""Samples, the coercion of users' values to arrays, and the bundled data sets."""
