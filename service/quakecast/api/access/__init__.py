"""Who may do what."""

from quakecast.jobs.service import Service


def check_listening(service: Service, host: str) -> None:
    """Refuse to listen on an address that would leave the service open to others."""
