"""The release number, recorded in every forecast."""

__version__ = "0.3.0"
