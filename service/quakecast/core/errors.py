"""Errors whose message is written for the user: it names the cause and the cure."""

from collections.abc import Iterator
from contextlib import contextmanager


class QuakecastError(Exception):
    """Base of every error that is the user's to mend."""


class InputError(QuakecastError, ValueError):
    """A file, setting or request cannot be used as it stands."""


class CoverageError(InputError):
    """A catalog does not span the time that a computation reads."""


class FitError(QuakecastError):
    """A model could not be fitted."""


class NotFoundError(QuakecastError):
    """The named thing does not exist."""


class GoneError(QuakecastError):
    """The thing existed, and retention has freed it."""


class ConflictError(QuakecastError):
    """The request clashes with what is stored."""


class SchemaError(QuakecastError):
    """The store was written by another release."""


class DatabaseRefusedError(QuakecastError):
    """The database is up, and refuses the service until an operator mends something."""


class TooLargeError(InputError):
    """A stated size limit was passed."""


def quoted(text: object, limit: int = 60) -> str:
    """Return users' text as it should stand in a message: quoted, escaped and short."""
    shown = str(text)
    return repr(shown if len(shown) <= limit else shown[:limit] + "...")


@contextmanager
def prefixed(prefix: str) -> Iterator[None]:
    """Start the message of any user's error with what it is about, keeping its type."""
    try:
        yield
    except QuakecastError as error:
        raise type(error)(f"{prefix}{error}") from None
