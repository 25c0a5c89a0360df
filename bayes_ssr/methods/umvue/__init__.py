"""The uniformly minimum-variance unbiased estimate."""
