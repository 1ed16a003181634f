"""Lossless filters that lay arrays out so that they compress better.

Each returns what to store and the parameters that undo it, or None if it does not suit the array.
"""

from collections.abc import Mapping

import numpy as np

from quakecast.core.arrays import Array, Floats, Ints, Json
from quakecast.core.pieces import checkpoint
from quakecast.core.rounding import from_steps, to_steps

_MIN_SIZE, _SAMPLE_SIZE = 256, 2000
_MAX_DECIMALS = 6
_DIFFERENCES = 3
_Filtered = tuple[Array, Json] | None


def shuffled(values: Array) -> Array:
    """Return a row for each byte of the values. High bytes vary little, and now lie together."""
    return np.ascontiguousarray(values).reshape(-1, 1).view(np.uint8).T.copy()


def unshuffled(planes: Array, dtype: str) -> Array:
    """Reverse `shuffled`, flat. Rows that are left out at the end count as zeros."""
    values = np.zeros((planes.shape[1], np.dtype(dtype).itemsize), np.uint8)
    for number, plane in enumerate(planes):
        values[:, number] = plane
    return values.view(dtype).ravel()


def _small_ints(values: Ints) -> tuple[Array, int]:
    """Return the bytes that signed integers need after zigzag coding, and their common factor."""
    factor = int(np.gcd.reduce(values)) or 1
    values = values // factor
    zigzag = ((values << 1) ^ (values >> 63)).astype("<u8")
    return shuffled(zigzag)[: (int(zigzag.max()).bit_length() + 7) // 8], factor


def _ints(planes: Array, factor: int) -> Ints:
    zigzag = unshuffled(planes, "<i8")
    values: Ints = ((zigzag >> 1) ^ -(zigzag & 1)) * factor
    return values


def _rates(counts: Floats) -> _Filtered:
    """Store rates that `round_rates` made as differences of their steps. It goes bin by bin."""
    cells = counts.reshape(-1, counts.shape[-1])
    peaks, last = cells.max(axis=1), [np.zeros(len(cells), np.int64)] * _DIFFERENCES
    rows, bins = [shuffled(peaks.astype("<f8"))], []
    for part in cells.T:
        checkpoint()
        steps = to_steps(part, peaks)
        with np.errstate(all="ignore"):
            if (peaks * from_steps(steps)).tobytes() != part.tobytes():
                return None
        for order in range(_DIFFERENCES):
            steps, last[order] = steps - last[order], steps
        planes, factor = _small_ints(steps)
        rows.append(planes)
        bins.append([len(planes), factor])
    return np.concatenate(rows), {"filter": "rates", "bins": bins}


def _undo_rates(planes: Array, bins: list[list[int]]) -> Floats:
    peaks, row = unshuffled(planes[:8], "<f8"), 8
    counts, last = np.empty((len(peaks), len(bins))), np.zeros((_DIFFERENCES, len(peaks)), np.int64)
    for number, (size, factor) in enumerate(bins):
        steps, row = _ints(planes[row : row + size], factor), row + size
        for order in reversed(range(_DIFFERENCES)):
            steps = last[order] = last[order] + steps
        counts[:, number] = peaks * from_steps(steps)
    return counts


def _floats(values: Floats) -> _Filtered:
    """Shuffle numbers that seldom repeat, and first make whole those that have few decimals."""
    sample = values.ravel()[:: max(1, values.size // _SAMPLE_SIZE)]
    # Elsewhere the values are copies of a few, or of one another in a row, which deflate finds.
    sample = sample[np.isfinite(sample) & (sample != 0)]
    if values.ndim > 2 or 4 * len(np.unique(sample)) <= len(sample):
        return None
    with np.errstate(all="ignore"):
        for scale in (10**decimals for decimals in range(_MAX_DECIMALS + 1)):
            if (np.round(sample * scale) / scale == sample).all():
                whole = np.round(values * scale)
                if (whole / scale).tobytes() == values.tobytes():
                    return shuffled(whole.astype("<f8")), {"filter": "floats", "scale": scale}
    return shuffled(values.astype("<f8")), {"filter": "floats", "scale": None}


def _times(values: Array) -> _Filtered:
    if np.isnat(values).any():
        return None
    planes, factor = _small_ints(np.diff(values.astype(np.int64).ravel(), prepend=0))
    return planes, {"filter": "times", "factor": factor}


def _texts(values: Array) -> _Filtered:
    try:
        text = values.astype(str).astype(bytes)
    except UnicodeEncodeError:
        return None
    return shuffled(text), {"filter": "texts"}


def _filtered(values: Array) -> _Filtered:
    if values.size < _MIN_SIZE:
        return None
    if values.dtype == np.float64:
        return _rates(values) if values.ndim == 3 else _floats(values)
    if values.dtype == "datetime64[us]":
        return _times(values)
    return _texts(values) if values.dtype.kind in "OU" else None


def apply(arrays: Mapping[str, Array]) -> tuple[dict[str, Array], Json]:
    """Return the arrays to store, and by name the filter of each that has one."""
    stored, used = dict(arrays), {}
    for name, values in arrays.items():
        checkpoint()
        if found := _filtered(values):
            stored[name], used[name] = found[0], found[1] | {"shape": list(values.shape)}
    return stored, used


def undo(planes: Array, used: Json) -> Array:
    """Return the array that a filter was given. Python strings come back as NumPy's."""
    values: Array
    match used["filter"]:
        case "rates":
            values = _undo_rates(planes, used["bins"])
        case "floats":
            values = unshuffled(planes, "<f8")
            values = values / used["scale"] if used["scale"] else values
        case "times":
            values = np.cumsum(_ints(planes, used["factor"])).astype("datetime64[us]")
        case _:
            values = unshuffled(planes, f"S{len(planes)}").astype(str)
    return values.reshape(used["shape"])
