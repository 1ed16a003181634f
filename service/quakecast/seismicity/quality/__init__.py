"""How far a catalog can be trusted: completeness, b-value, gaps, scales and duplicates."""
