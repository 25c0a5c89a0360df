"""The search for the maximum in all of a block's parameters at once."""
