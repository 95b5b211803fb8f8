"""NovAtel's binary logs."""
