"""Reading samples from users' files."""
