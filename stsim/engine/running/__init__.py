"""The driver, its tasks, and the clusters that run them."""
