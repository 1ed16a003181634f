"""Probabilities of large earthquakes from the rate of small ones (Wu, Chen and Li 2015)."""
