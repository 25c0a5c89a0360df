"""Checks of a fit: the sampler, the family and the prior."""
