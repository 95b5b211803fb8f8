"""The navigation messages that satellites broadcast."""
