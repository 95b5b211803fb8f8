"""Solutions in files: ours, other programs' and receivers' own."""
