"""Orbits, atmosphere and corrections."""
