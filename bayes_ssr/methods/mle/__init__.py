"""Maximum likelihood, and its confidence intervals."""
