"""The package's version, where any part can import it."""

__version__ = "0.1.0"
