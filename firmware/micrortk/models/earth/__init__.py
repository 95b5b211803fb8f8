"""The geoid, tides, gravity, and the Sun and the Moon."""
