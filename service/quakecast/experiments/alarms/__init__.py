"""Experiments on alarm forecasts."""
