"""Where satellites are, and what their clocks read."""
