"""ETAS: a background, and earthquakes that trigger others through all generations."""
