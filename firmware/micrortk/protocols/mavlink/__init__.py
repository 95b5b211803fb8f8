"""MAVLink to and from an autopilot. Layouts and check values are those of its common.xml."""
