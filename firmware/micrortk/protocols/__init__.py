"""Bytes to records, and solutions to bytes."""
