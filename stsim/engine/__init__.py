"""From an experiment file to a filled store."""
