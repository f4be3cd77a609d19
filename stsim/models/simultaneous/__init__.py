"""The simultaneous space-time system."""
