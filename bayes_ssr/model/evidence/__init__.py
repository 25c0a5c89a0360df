"""The kinds of data that a variable is fitted to, and their likelihoods."""
