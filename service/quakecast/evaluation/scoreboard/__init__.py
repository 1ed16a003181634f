"""The scorer that ranks forecasts on one grid and one set of targets."""
