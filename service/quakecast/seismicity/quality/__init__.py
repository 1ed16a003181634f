"""Catalog quality: completeness, b-value, gaps, scales and duplicates."""
