"""Forecast models, one folder each."""
