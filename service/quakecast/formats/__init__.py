"""Catalog readers and forecast writers."""
