"""Bit fields, doubles and checksums of binary messages, with their twins in machine code."""
