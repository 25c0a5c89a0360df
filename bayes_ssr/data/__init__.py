"""Samples, the reader for users' files, and the bundled data sets."""
