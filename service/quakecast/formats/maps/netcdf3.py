"""NetCDF 3 with 64-bit offsets, written piece by piece.

The libraries need a file that they can seek in, or hold several copies of it in memory. Without a
record dimension, the format is only a header and then each variable's values, big-endian.
"""

import math
import struct
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from quakecast.core.arrays import Array

_TYPES = {"i1": 1, "S1": 2, "i4": 4, "f8": 6}
_DIMENSIONS, _VARIABLES, _ATTRIBUTES = 10, 11, 12
_VALUES_AT_ONCE = 250_000


class NetCdf:
    """An attribute is bytes, an int, or NumPy values. Variables are not copied until written."""

    def __init__(self, attributes: Mapping[str, Any]) -> None:
        self._attributes = attributes
        self.dimensions: dict[str, int] = {}
        self._variables: list[tuple[bytes, Array]] = []

    def add(
        self, name: str, axes: tuple[str, ...], values: Array, attributes: Mapping[str, Any]
    ) -> None:
        values = np.broadcast_to(values, [self.dimensions[axis] for axis in axes])
        head = _text(name) + _ints(len(axes), *map([*self.dimensions].index, axes))
        size = values.nbytes + -values.nbytes % 4
        self._variables.append((head + _listed(attributes) + _ints(_type(values), size), values))

    def pieces(self) -> Iterator[bytes]:
        head = b"CDF\x02" + _ints(0, _DIMENSIONS, len(self.dimensions))
        head += b"".join(_text(name) + _ints(size) for name, size in self.dimensions.items())
        head += _listed(self._attributes) + _ints(_VARIABLES, len(self._variables))
        begin = len(head) + sum(len(own) + 8 for own, _ in self._variables)
        for own, values in self._variables:
            head += own + struct.pack(">Q", begin)
            begin += values.nbytes + -values.nbytes % 4
        yield head
        for _, values in self._variables:
            yield from _in_order(values)
            yield bytes(-values.nbytes % 4)


def _in_order(values: Array) -> Iterator[bytes]:
    if values.size <= _VALUES_AT_ONCE:
        yield _big_endian(values)
    elif len(values) == 1:
        yield from _in_order(values[0])
    else:
        for part in np.array_split(
            values, min(len(values), math.ceil(values.size / _VALUES_AT_ONCE))
        ):
            yield from _in_order(part)


def _big_endian(values: Array) -> bytes:
    return values.astype(values.dtype.newbyteorder(">"), order="C").tobytes()


def _type(values: Array) -> int:
    return _TYPES[values.dtype.str[1:]]


def _ints(*values: int) -> bytes:
    return struct.pack(f">{len(values)}I", *values)


def _padded(content: bytes) -> bytes:
    return content + bytes(-len(content) % 4)


def _text(name: str) -> bytes:
    return _ints(len(name.encode())) + _padded(name.encode())


def _listed(attributes: Mapping[str, Any]) -> bytes:
    listed = _ints(_ATTRIBUTES if attributes else 0, len(attributes))
    for name, value in attributes.items():
        if isinstance(value, bytes):
            values = np.frombuffer(value, "S1")
        else:
            values = np.asarray(value, np.int32 if isinstance(value, int) else None)
        listed += _text(name) + _ints(_type(values), values.size) + _padded(_big_endian(values))
    return listed
