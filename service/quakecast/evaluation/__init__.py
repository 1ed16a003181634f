"""Scores, by kind of forecast."""
