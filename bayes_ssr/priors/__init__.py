"""Priors on one parameter, and their elicitation."""
