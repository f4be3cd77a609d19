"""Seasonal STARIMA models, and a separate ARIMA model for each site."""
