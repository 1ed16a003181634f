"""Paged conversion of columns to rows of Python values."""

import math
import re
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple

import numpy as np

from quakecast.core.arrays import Array, Table

_PAGE_ROWS = 5000
# XML cannot hold most of these, and a spreadsheet starts a new cell after the rest.
_UNWRITABLE = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")


class Row(NamedTuple):
    """One event, with its time in ISO 8601 and its depth in km."""

    id: str
    time: str
    latitude: float
    longitude: float
    depth: float | None
    mag: float
    mag_type: str
    place: str
    tectonic_class: str | None


def pages(batches: Iterable[Table]) -> Iterator[list[Row]]:
    """Yield lists of rows, none empty and none large, whatever the size of the batches."""
    for batch in batches:
        for start in range(0, len(batch["id"]), _PAGE_ROWS):
            page = {name: batch[name][start : start + _PAGE_ROWS] for name in batch}
            classes = page.get("tectonic_class", np.full(len(page["id"]), None))
            columns = zip(
                _writable(page["id"]),
                np.datetime_as_string(page["time"], unit="us", timezone="UTC").tolist(),
                page["latitude"].tolist(),
                page["longitude"].tolist(),
                [None if math.isnan(km) else km for km in page["depth"].tolist()],
                page["mag"].tolist(),
                _writable(page["mag_type"]),
                _writable(page["place"]),
                classes.tolist(),
                strict=True,
            )
            yield list(map(Row._make, columns))


def peek_classes(batches: Iterable[Table]) -> tuple[bool, Iterable[Table]]:
    """Return whether a catalog has a column of tectonic classes, and its batches, all unread."""
    rest = iter(batches)
    first = list(islice(rest, 1))
    return any("tectonic_class" in batch for batch in first), chain(first, rest)


def _writable(texts: Array) -> list[str]:
    return [_UNWRITABLE.sub(" ", text) for text in texts.tolist()]
