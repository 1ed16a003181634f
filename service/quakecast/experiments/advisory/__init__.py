"""The aftershock advisory for a named earthquake."""
