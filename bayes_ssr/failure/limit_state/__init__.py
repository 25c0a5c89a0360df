"""A failure that is stated by a formula or a function of independent variables."""
