"""Real-time kinematic positioning: the rover against a base."""
