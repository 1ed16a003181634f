"""The FDSN event service, version 1.2 of the specification."""

from quakecast.api.fdsn.routes import router

__all__ = ["router"]
