"""Recomputes the five papers' tables. Run `python -m papers`. Not part of the package."""
