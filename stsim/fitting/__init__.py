"""Models fitted to a user's own data, compared, and turned into experiments."""
