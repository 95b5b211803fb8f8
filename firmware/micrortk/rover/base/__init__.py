"""Base mode: a receiver's measurements out again as RTCM 3."""
