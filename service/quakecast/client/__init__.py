"""A client of a running service. It loads no model, so it starts quickly."""

from quakecast.client.calls import Client
from quakecast.client.session import ServerError

__all__ = ["Client", "ServerError"]
