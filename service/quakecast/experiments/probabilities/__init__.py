"""Experiments on forecasts of probability."""
