"""From samples that are more than specimens of one law, to what the likelihood takes."""
