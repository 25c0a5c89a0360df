"""What is done with fits: comparisons, prior sensitivity, decisions and ArviZ's data."""
