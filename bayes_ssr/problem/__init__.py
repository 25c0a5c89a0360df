"""The statistical model: what is fitted, what is known, the likelihood and the priors."""
