"""Like components that share the load equally among those that still hold (Daniels 1945)."""
