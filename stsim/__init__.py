"""Monte Carlo studies of space-time autoregressive models."""

__version__ = "0.1.0"
