"""What a sample says of each specimen beside its value: a batch, and covariates."""
