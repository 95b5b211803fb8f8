"""Fixed point, bit fields, matrix kernels and the integer search."""
