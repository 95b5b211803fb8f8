"""The slow path: the float filter, and the search for the integers."""
