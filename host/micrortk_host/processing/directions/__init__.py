"""Solving backward in time, and joining that with the forward pass."""

DIRECTIONS = FORWARD, BACKWARD, COMBINED = "forward", "backward", "combined"
