"""Answers that the gate gives itself."""

from quakecast.core.errors import DatabaseRefusedError, quoted
from quakecast.store.keys import redact


class Refusal(Exception):
    """A request that goes no further."""

    def __init__(self, status: int, detail: str, headers: dict[str, str] | None = None) -> None:
        self.status, self.detail, self.headers = status, redact(detail), headers or {}


def given_twice(name: str) -> Refusal:
    return Refusal(422, f"{quoted(name)} is given twice with different values; give it once")


def database_down(error: Exception | None) -> Refusal:
    """Return the refusal of a request that cannot be checked or recorded."""
    if isinstance(error, DatabaseRefusedError):
        return Refusal(500, str(error))
    detail = "the database cannot be reached or cannot write; try again shortly"
    return Refusal(503, detail, {"Retry-After": "5"})
