"""Models run and scored on arrays, with no server."""
