"""Seismic quiescence alarms (Katsumata and Nakatani 2021)."""
