"""Files in and out: recognising and unpacking them, and their formats."""
