"""Numerical methods that know nothing of reliability: searches, quadrature rules and grids."""
