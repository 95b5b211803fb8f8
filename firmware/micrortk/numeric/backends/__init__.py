"""What carries out the operations of `columns`: machine code, plain Python, or ulab or numpy."""
