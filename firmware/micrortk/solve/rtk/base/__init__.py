"""The base: its residuals, and the watch on its position."""
