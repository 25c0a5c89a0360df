"""The parts of the R node for PyMC models."""
