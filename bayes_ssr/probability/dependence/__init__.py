"""Dependence of each strength on the stress, through a copula."""
