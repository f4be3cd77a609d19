"""Spatial and space-time regressions."""
