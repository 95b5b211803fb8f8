"""Time, geodesy, signals, and the records that everything passes around."""
