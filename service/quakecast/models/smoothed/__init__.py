"""Adaptive-kernel smoothing of past earthquakes (Helmstetter, Kagan and Jackson 2007)."""
