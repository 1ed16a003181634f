"""Read views of models: the status of a place, and the forecast in force."""
