"""The outlook: chances and counts of earthquakes in an area, from issued rate forecasts."""
