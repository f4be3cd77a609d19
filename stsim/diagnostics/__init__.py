"""Statistics that describe and test panels and residuals."""
