"""Speed, memory and coverage, measured outside the tests."""
