"""What is done with problems and results: checks, sensitivity, decisions, simulation, storage."""
