"""The probability that a function of standard normal scores is at most zero."""
