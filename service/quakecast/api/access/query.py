"""Refusing a query that gives a parameter two values, of which FastAPI would drop one unseen."""

from functools import lru_cache
from urllib.parse import parse_qsl

from quakecast.api.access.refusal import given_twice


@lru_cache(maxsize=256)  # Polls repeat their queries.
def check_repeats(query: bytes, lists: frozenset[str]) -> None:
    """Refuse a second, different value of any parameter but those that are lists."""
    given: dict[str, str] = {}
    for name, value in parse_qsl(query.decode("latin-1"), keep_blank_values=True):
        if given.setdefault(name, value) != value and name not in lists:
            raise given_twice(name)
