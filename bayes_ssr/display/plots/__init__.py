"""Plots of fits, tables and systems."""
