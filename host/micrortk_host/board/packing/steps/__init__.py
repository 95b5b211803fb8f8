"""The rewrites that `pack` applies, one a file."""
