"""A problem as a PyMC model. Importing any of these modules loads PyMC."""
