"""Statistics of a catalog that several models use."""
