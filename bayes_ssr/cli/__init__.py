"""The `bayes-ssr` command."""

from bayes_ssr.cli.options import app, main

__all__ = ["app", "main"]
