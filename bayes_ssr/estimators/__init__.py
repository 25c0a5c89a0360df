"""One module a method, each with `check(problem)` and `estimate(problem, settings)`."""
