"""The HTML report, and the script in it that repeats the fit."""
