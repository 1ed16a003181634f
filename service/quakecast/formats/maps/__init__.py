"""Writers of forecast maps."""
