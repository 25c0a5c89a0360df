"""A model joined to a failure, and the checks that make both from a user's arguments."""
