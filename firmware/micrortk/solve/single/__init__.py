"""One receiver alone: position from code, and velocity from Doppler."""
