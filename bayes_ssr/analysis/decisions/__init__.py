"""What to do, given a fit: margins, proof loads, service life, basis values, what to improve."""
