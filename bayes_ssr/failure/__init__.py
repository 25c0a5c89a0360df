"""The failure: from the variables' laws to R and 1 - R. It knows no data, prior or method."""
