"""Holding one way of computing against another: 32-bit floats, real interpreters, a board."""
