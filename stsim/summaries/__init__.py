"""From stored replications to measures with Monte Carlo errors."""
