"""Earthquake catalogs in, scored forecasts out."""
