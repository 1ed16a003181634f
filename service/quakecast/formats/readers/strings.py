"""Vectorised operations on Arrow string arrays."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from quakecast.core.arrays import Array, Bools, Ints

Strings: TypeAlias = Any
"""An Arrow array of text with no nulls, whole or in chunks."""


def matches(text: Strings, pattern: str) -> Bools:
    """Return where a regular expression is found."""
    return np.array(pc.match_substring_regex(text, pattern), bool)


def filled(text: Strings) -> Bools:
    """Return where the cells are not empty."""
    return np.asarray(pc.binary_length(text)) > 0


def longer_than(text: Strings, most_chars: int) -> Bools:
    by_bytes = np.asarray(pc.binary_length(text)) > most_chars
    return np.asarray(pc.utf8_length(text)) > most_chars if by_bytes.any() else by_bytes


def _codes(chunk: Strings) -> Array:
    """Return the bytes behind an array. A look at them can spare a regular expression."""
    return np.frombuffer(chunk.buffers()[2] or b"", np.uint8)


def contains(text: Strings, letter: str) -> bool:
    """Tell whether an ASCII character is anywhere in the text."""
    return any((_codes(chunk) == ord(letter)).any() for chunk in getattr(text, "chunks", [text]))


def all_between(chunk: Strings, first: str, last: str) -> bool:
    """Tell whether every character is in a range of ASCII."""
    found = _codes(chunk)
    return not len(found) or bool(found.min() >= ord(first) and found.max() <= ord(last))


def trimmed(chunk: Strings) -> Strings:
    return chunk if all_between(chunk, "!", "~") else pc.utf8_trim_whitespace(chunk)


def cast(text: Strings, kind: Any = "float64") -> Array:
    """Parse the text as floats or as timestamps, or raise ArrowInvalid."""
    values: Array = np.empty(len(text), np.float64 if isinstance(kind, str) else np.int64)
    end = 0
    # A chunk at a time, which needs no second copy and gives up early.
    for chunk in getattr(text, "chunks", [text]):
        start, end = end, end + len(chunk)
        values[start:end] = np.asarray(pc.cast(chunk, kind)).view(values.dtype)
    return values


def encoded(text: Strings) -> tuple[Strings, Ints]:
    """Dictionary-encode a chunked array: its distinct values, and each row's index."""
    chunks = pc.dictionary_encode(text).chunks
    if not chunks:
        return pa.array([], pa.string()), np.empty(0, np.int64)
    positions = np.concatenate([np.asarray(chunk.indices) for chunk in chunks], dtype=np.int64)
    return chunks[-1].dictionary, positions


def distinct(text: Strings) -> tuple[list[str], Ints]:
    """Return `encoded` with the values as a list."""
    values, positions = encoded(text)
    return values.to_pylist(), positions


def per_value(text: Strings, convert: Callable[[str], object], dtype: type) -> Array:
    """Return a function of each cell, calling it once for each different value."""
    values, positions = distinct(text)
    converted: Array = np.array([convert(value) for value in values], dtype)[positions]
    return converted
