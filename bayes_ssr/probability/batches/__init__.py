"""Averages over the normal effect of a batch."""
