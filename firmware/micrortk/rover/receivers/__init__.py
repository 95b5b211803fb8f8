"""Setting receivers up."""
