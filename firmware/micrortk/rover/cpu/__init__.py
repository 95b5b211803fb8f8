"""The processor's clock, and that of its flash. Needed only at the start."""
