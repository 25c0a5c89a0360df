"""Plain PyMC scripts to copy and edit. Not part of the package."""
