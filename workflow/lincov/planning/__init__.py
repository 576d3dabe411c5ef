"""Forecasts and advice."""
