"""The largest sweep that the engine accepts."""

MOST_CELLS = 100_000
MOST_REPLICATIONS = 10_000_000  # in one cell
LARGEST_PANEL = 100_000_000  # numbers in one replication's data
MOST_RESULTS = 1_000_000  # numbers stored for one replication
