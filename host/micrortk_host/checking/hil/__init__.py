"""Hardware in the loop: plays bytes into a board, and holds its answers against the PC's and the truth."""
