"""The tables of slab surfaces and uploaded forecasts."""
