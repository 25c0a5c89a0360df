"""Integrals over the stress, other than R itself."""
