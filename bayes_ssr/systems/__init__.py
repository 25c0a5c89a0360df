"""Structure only: which components must hold for the system to hold."""
