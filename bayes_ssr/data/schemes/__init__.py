"""Sampling schemes: how a test is run, and what it then shows of each specimen."""
