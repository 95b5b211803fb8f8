"""What keeps a small heap usable while the loop runs."""
