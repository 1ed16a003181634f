"""A weighted sum of rate models."""
