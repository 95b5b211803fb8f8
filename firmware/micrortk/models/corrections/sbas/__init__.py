"""Satellite-based augmentation (RTCA DO-229)."""
