"""Figures, and their files."""
