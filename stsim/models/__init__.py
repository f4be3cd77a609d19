"""Estimators, with their results and forecasts."""
