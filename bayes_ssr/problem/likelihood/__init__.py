"""The log-likelihood of censored, counted and truncated data, with covariates and batches."""
