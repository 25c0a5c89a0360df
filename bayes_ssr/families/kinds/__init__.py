"""Kinds of family that have formulas of their own, beside the hazard and location-scale ones."""
