"""Where broadcast ephemerides are kept: all of them on a PC, the newest on a board."""
