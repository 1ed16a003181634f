"""Set-up: from a catalog to fitted models, a comparison and a forecast, with no settings."""
