"""Rounding after which rates compress well, and which the store can reverse to the last bit.

Each magnitude bin of a cell becomes the cell's largest bin times a power of two, whose exponent is
a whole number of steps. Those exponents are smooth in magnitude, so their differences are small.
"""

from functools import cache

import numpy as np

from quakecast.core.arrays import Floats, Ints
from quakecast.core.pieces import checkpoint

STEP_BITS = 32
_ZERO = -2000 << STEP_BITS
# Smaller rates count as zero: they would come near the floats that lack precision.
_TINY = 1e-280


def to_bits(values: Floats, bits: int) -> Floats:
    """Round to some significant bits."""
    fraction, exponent = np.frexp(values)
    rounded: Floats = np.ldexp(np.round(np.ldexp(fraction, bits)), exponent - bits)
    return rounded


@cache
def _powers() -> tuple[Floats, Floats]:
    """Return 2 ** (n / 2 ** 16) and 2 ** (n / 2 ** 32), for n below 2 ** 16.

    Square roots and products give the same bits on every machine, and `exp2` does not.
    """
    root, tables = np.float64(2), []
    for _ in range(2):
        table = np.ones(1)
        for _ in range(STEP_BITS // 2):
            root = np.sqrt(root)
            table = np.outer(table, [1.0, root]).ravel()
        tables.append(table)
    return tables[0], tables[1]


def from_steps(steps: Ints) -> Floats:
    """Return 2 ** (steps / 2 ** STEP_BITS)."""
    coarse, fine = _powers()
    fraction = coarse[(steps >> 16) & 0xFFFF] * fine[steps & 0xFFFF]
    powers: Floats = np.ldexp(fraction, (steps >> STEP_BITS).astype(np.int32))
    return powers


def to_steps(part: Floats, whole: Floats, bits: int = STEP_BITS) -> Ints:
    """Return log2(part / whole) in steps, rounded to a multiple of 2 ** -bits."""
    with np.errstate(all="ignore"):
        exponent = np.log2(part / whole)
    known = np.isfinite(exponent)
    steps = np.round(np.where(known, exponent, 0) * 2.0**bits).astype(np.int64)
    # A cell that is zero or NaN throughout needs no steps.
    return np.where(known | ~(whole > 0), steps << (STEP_BITS - bits), _ZERO)


def round_rates(counts: Floats, bits: int = STEP_BITS) -> Floats:
    """Round, in place, and return rates whose last axis is magnitude.

    A bin changes by at most 2 ** -bits of itself, and a cell's total by under 1e-9.
    """
    totals, peaks = counts.sum(axis=-1), counts.max(axis=-1)
    for number in range(counts.shape[-1]):
        checkpoint()
        part = counts[..., number]
        part[...] = from_steps(to_steps(np.where(part < _TINY, 0, part), peaks, bits))
    shapes = counts.sum(axis=-1)
    counts *= to_bits(totals / np.where(shapes > 0, shapes, np.inf), 30)[..., None]
    return counts
