"""Positions for camera marks: the marks of a job, their photos, and where the camera was."""
