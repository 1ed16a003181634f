"""Evison and Rhoades (1999): the sequential test, and the list of sequences."""
