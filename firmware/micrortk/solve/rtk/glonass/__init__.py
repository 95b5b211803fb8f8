"""The phase bias between receivers that GLONASS's many frequencies bring."""
