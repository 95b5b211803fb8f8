"""What each mode knows of the rover beyond its measurements."""
