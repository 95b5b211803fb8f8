"""The PC's side of a board: ports, the link, the deployed files and the emulator."""
