"""The bound to sign: which models to try, a bound that holds under each, and the worst."""
