"""The store: its format, and reading, writing and extending it."""
