"""The forms in which users pass data: other libraries' objects, and a sample's columns."""
