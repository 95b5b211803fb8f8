"""GNSS positioning that is right in 32-bit floats. Start at `micrortk.solve.engine`."""
