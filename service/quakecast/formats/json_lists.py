"""A JSON object that ends in a long list, piece by piece."""

from collections.abc import Iterable, Iterator
from itertools import islice

import orjson

from quakecast.core.arrays import Json

_ITEMS_AT_ONCE = 2000


def stream_list(members: Json, name: str, items: Iterable[Json]) -> Iterator[bytes]:
    """Yield an object of some members and then the list. Few items exist at any one time."""
    yield orjson.dumps({**members, name: []})[: -len(b"]}")]
    rest, comma = iter(items), b""
    while some := [orjson.dumps(item) for item in islice(rest, _ITEMS_AT_ONCE)]:
        yield comma + b",".join(some)
        comma = b","
    yield b"]}"
