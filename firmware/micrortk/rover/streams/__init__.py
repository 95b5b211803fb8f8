"""What the loop reads and writes in place of a plain UART."""
