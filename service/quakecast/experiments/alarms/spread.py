"""The median and range of scores over seeds or other cases."""

from collections.abc import Sequence
from statistics import fmean, median, stdev

from quakecast.core.arrays import Json


def spread_of(cases: Sequence[Json], without: Sequence[str] = ()) -> Json:
    """Summarise each number that the cases hold, over those in which it is defined."""
    spread = {}
    for name in (name for name in cases[0] if name not in without):
        if values := [case[name] for case in cases if isinstance(case[name], int | float)]:
            spread[name] = {
                "cases": len(values),
                "min": min(values),
                "median": median(values),
                "max": max(values),
                "mean": fmean(values),
                "std": stdev(values) if len(values) > 1 else None,
            }
    return spread


def ranged(spread: Json, name: str, form: str = ".2f") -> str:
    """Return a score's median with its range, as in "1.20 (0.80 to 1.75)"."""
    if not (found := spread.get(name)):
        return "undefined"
    low, middle, high = (format(found[key], form) for key in ("min", "median", "max"))
    return middle if low == high else f"{middle} ({low} to {high})"


def over_seeds(spread: Json) -> str:
    """Say how the main scores vary with the seed."""
    return (
        f"Over {spread['hits']['cases']} seeds, as median (range): hits "
        f"{ranged(spread, 'hits', 'g')}, gain {ranged(spread, 'gain')}, p "
        f"{ranged(spread, 'p_value', '.3f')}; against past seismicity, gain "
        f"{ranged(spread, 'weighted_gain')}, p {ranged(spread, 'weighted_p_value', '.3f')}."
    )
