"""Independent posterior draws for any family, censoring and prior."""
