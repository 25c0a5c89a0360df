"""A system whose components all meet one stress."""
