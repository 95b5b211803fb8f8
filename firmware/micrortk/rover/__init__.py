"""The loop and settings of a board. Streams are handed in, so it runs anywhere."""
