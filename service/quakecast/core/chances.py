"""Chances, horizons and magnitudes in the words that outlooks and advisories share."""

import math

NOTICE = "This is research output, not a public warning."
_HORIZONS = {1: "day", 7: "week", 30: "month", 365: "year"}


def percent(probability: float) -> str:
    """Return a chance to two digits. None reads as 0% or as 100%."""
    if probability > 0.99:
        return "over 99%"
    if probability < 1e-6:
        return "under 0.0001%"
    return f"{rounded(100 * probability)}%"


def rounded(value: float) -> str:
    """Return a number to two significant digits, or a large one whole, with no exponent."""
    if value < 1e-6:
        return f"{value:.1g}"
    return f"{value:,.{max(0, 1 - math.floor(math.log10(float(f'{value:.2g}'))))}f}"


def horizon_name(days: float) -> str:
    return _HORIZONS.get(int(days) if days == int(days) else 0, f"{days:g} days")


def quoted_mag(min_mag: float) -> str:
    """Return the least quoted magnitude that a lower edge includes: 5.0 for 4.95."""
    is_edge = abs(min_mag * 10 % 1 - 0.5) < 1e-6
    return f"{min_mag + 0.05:.1f}" if is_edge else f"{min_mag:g}"
