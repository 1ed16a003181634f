"""Figures of the study of tectonic classes."""

import math

import numpy as np
from matplotlib.colors import LogNorm

from quakecast.core.arrays import Json, Table
from quakecast.core.grid import Grid
from quakecast.core.surface import CLASSES
from quakecast.formats.drawing import BLUE, GREEN, RED, Picture, draw_cells, eastings_on, panels

_COLOURS = dict(zip(CLASSES, (GREEN, RED, BLUE), strict=True))
_DECADES_SHOWN = 4


def cross_section(grid: Grid, events: Table, surfaces: Table, latitude: float) -> Picture:
    figure, (axes,) = panels(1, 1, 9, 3.6)
    for name, colour in _COLOURS.items():
        own = events["class"] == name
        east = eastings_on(grid, events["longitude"][own])
        label = f"{name} ({own.sum():,})"
        axes.scatter(east, events["depth"][own], s=7, color=colour, lw=0, alpha=0.7, label=label)
    for surface in surfaces.keys() - {"latitude", "longitude"}:
        axes.plot(grid.eastings(), surfaces[surface], color="black", lw=0.9)
    known = events["depth"][np.isfinite(events["depth"])]
    axes.set(xlabel="degrees east", ylabel="depth (km)", ylim=(known.max(initial=10) * 1.1, -3))
    if len(known):
        along = eastings_on(grid, events["longitude"])
        axes.set_xlim(along.min() - 0.3, along.max() + 0.3)
    axes.legend(frameon=False, markerscale=2)
    caption = f"Earthquakes within half a degree of latitude {latitude:g}, and the slab's surface."
    return Picture.of("cross_section", caption, figure)


def scaling_relations(best: dict[str, Json]) -> Picture:
    figure, (size, time, area) = panels(1, 3, 3.3, 3.2)
    for name in (name for name in CLASSES if name in best):
        c = best[name]
        style: Json = {"color": _COLOURS[name], "label": name}
        mag = np.array([c["min_mag"], max(c["max_mag"] - 2, c["min_mag"] + 1)])
        size.plot(mag, c["a_m"] + c["b_m"] * mag, **style)
        time.semilogy(mag, 10 ** (c["a_t"] + c["b_t"] * mag), **style)
        # A circular normal holds 99% of its mass within r² = 2 ln(100) times its variance.
        variance_km2 = c["sigma_a_km"] ** 2 * 10 ** (c["b_a"] * mag)
        area.semilogy(mag, 2 * math.pi * math.log(100) * variance_km2, **style)
    labels = "median main shock magnitude", "median precursor time (days)", "99% area (km²)"
    for axes, label in zip((size, time, area), labels, strict=True):
        axes.set(xlabel="precursor magnitude", ylabel=label)
    size.legend(frameon=False)
    return Picture.of(
        "scaling_relations", "The scaling relations of each class's best model.", figure
    )


def densities(grid: Grid, table: Table, shown: Json) -> Picture:
    figure, all_axes = panels(2, 2, 4.4, 4.4, sharex=True, sharey=True)
    cells, top = grid.flat_cells(table["latitude"], table["longitude"]), table["aggregate"].max()
    norm = LogNorm(top / 10**_DECADES_SHOWN, top)
    for axes, name in zip(all_axes, (*CLASSES, "aggregate"), strict=True):
        values = np.full(grid.shape, np.nan)
        values.ravel()[cells] = np.where(table[name] > 0, table[name], np.nan)
        image = draw_cells(axes, grid, values, norm=norm, cmap="viridis")
        axes.set_title(name)
    label = "events per day, km² and magnitude unit"
    figure.colorbar(image, ax=all_axes, shrink=0.6, extend="min", label=label)
    caption = (
        f"Rate density at magnitude {shown['mag']:g} on {shown['at'][:10]} of the shallowest "
        "aggregate and its parts, from earthquakes before the end of the test period."
    )
    return Picture.of("aggregate", caption, figure)
