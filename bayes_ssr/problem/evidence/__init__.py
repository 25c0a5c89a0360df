"""Preparing covariates, batches, summaries and pass/fail counts for the likelihood."""
