"""Bringing gridded forecasts onto the same cells and magnitude bins."""

from dataclasses import replace

import numpy as np

from quakecast.core.arrays import Floats
from quakecast.core.errors import InputError
from quakecast.core.events import MAG_TOLERANCE
from quakecast.core.gridded import Gridded


def _among(mags: Floats, edges: Floats) -> Floats:
    nearest = np.minimum(np.searchsorted(edges, mags - MAG_TOLERANCE), len(edges) - 1)
    found: Floats = mags[np.abs(edges[nearest] - mags) <= MAG_TOLERANCE]
    return found


def _edges_in_words(forecast: Gridded) -> str:
    edges = [f"{edge:g}" for edge in forecast.mag_edges]
    return ", ".join(edges if len(edges) < 5 else [*edges[:2], "...", edges[-1]])


def _merged(forecast: Gridded, lower: Floats) -> Gridded:
    counts = np.add.reduceat(forecast.counts, forecast.bin_of(lower), axis=1)
    return replace(forecast, mag_edges=np.append(lower, forecast.mag_edges[-1]), counts=counts)


def between_mags(forecast: Gridded, min_mag: float | None, max_mag: float | None) -> Gridded:
    edges, ends = forecast.mag_edges, []
    for name, mag, usual in (("min_mag", min_mag, 0), ("max_mag", max_mag, len(edges) - 1)):
        at = usual if mag is None else int(np.abs(edges - mag).argmin())
        if mag is not None and abs(edges[at] - mag) > MAG_TOLERANCE:
            raise InputError(
                f"{name} ({mag:g}) would split a magnitude bin; choose one of the forecast's "
                f"edges, which are {_edges_in_words(forecast)}"
            )
        ends.append(at)
    first, last = ends
    if first >= last:
        raise InputError(
            f"min_mag and max_mag leave no bin; the edges are {_edges_in_words(forecast)}"
        )
    counts = forecast.counts[:, first:last]
    return replace(forecast, mag_edges=edges[first : last + 1], counts=counts)


def shared(one: Gridded, other: Gridded) -> tuple[Gridded, Gridded]:
    """Return two forecasts in the cells and bins that both forecast, in the same order.

    Cells are matched by their corners. Bins are merged between the edges that both have.
    """
    if not np.isclose(one.step_deg, other.step_deg, rtol=1e-6):
        raise InputError(
            f"their cells are {one.step_deg:g} and {other.step_deg:g} degrees wide; "
            "give the model the other's size in grid_step_deg"
        )
    match = other.cell_at(one.south, one.easting)
    if (match < 0).all():
        middle = one.south + one.step_deg / 2, one.easting + one.step_deg / 2
        raise InputError(
            "their regions do not overlap; give the model a region within the other's"
            if (other.cell_of(*middle) < 0).all()
            else "their cells are shifted against each other; change the model's grid_alignment"
        )
    lower = _among(one.mag_edges[:-1], other.mag_edges[:-1])
    if not len(lower):
        raise InputError(
            f"no magnitude bin of theirs starts alike (the edges are {_edges_in_words(one)} and "
            f"{_edges_in_words(other)}); change the model's target_mag"
        )
    one = _merged(one.cells(match >= 0), lower)
    other = _merged(other.cells(match[match >= 0]), lower)
    masked = np.isnan(one.counts + other.counts)
    if masked.all():
        raise InputError("the flags of one leave out all that the other forecasts; set some to 1")
    one, other = (replace(f, counts=np.where(masked, np.nan, f.counts)) for f in (one, other))
    return one, other
