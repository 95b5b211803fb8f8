"""A signal's way from a satellite through the air and the surroundings into a receiver."""
