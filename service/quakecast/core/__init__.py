"""Times, regions, grids, events and forecasts: the values that every layer shares."""
