"""The estimators, and the engine that joins them."""
