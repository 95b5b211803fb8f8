"""The satellites in use, and the lines of sight to them."""
