"""R from distributions: conditions, closed forms, the quadrature and the PyMC node."""
