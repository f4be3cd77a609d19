"""The user's own Python code: how it travels to workers, and how changes to it are noticed."""
