"""Figures of the study of tectonic classes."""

import math

import numpy as np
from matplotlib.colors import LogNorm

from quakecast.core.arrays import Json, Table
from quakecast.core.grid import Grid
from quakecast.core.surface import CLASSES
from quakecast.formats.drawing import BLUE, GREY, ORANGE, Picture, draw_cells, eastings_on, panels

COLOURS: dict[str, str] = dict(zip(CLASSES, (ORANGE, "black", BLUE), strict=True))
_DECADES_SHOWN = 4
# Intercept, slope and residual deviation of the precursory scale increase, on Mp.
_SCALE_INCREASE = {
    "Mainshock magnitude": (3.16, 0.65, 0.32),
    "Precursor time (days)": (1.36, 0.40, 0.23),
    "Precursor area (km²)": (1.88, 0.35, 0.29),
}


def cross_section(grid: Grid, events: Table, surfaces: Table, latitude: float) -> Picture:
    figure, (axes,) = panels(1, 1, 9, 3.6)
    for name, colour in COLOURS.items():
        own = events["class"] == name
        east = eastings_on(grid, events["longitude"][own])
        label = f"{name} ({own.sum():,})"
        axes.scatter(east, events["depth"][own], s=7, color=colour, lw=0, alpha=0.7, label=label)
    for surface in surfaces.keys() - {"latitude", "longitude"}:
        axes.plot(grid.eastings(), surfaces[surface], color=GREY, lw=1.2)
    known = events["depth"][np.isfinite(events["depth"])]
    axes.set(xlabel="Longitude (°E)", ylabel="Depth (km)", ylim=(known.max(initial=10) * 1.1, -3))
    if len(known):
        along = eastings_on(grid, events["longitude"])
        axes.set_xlim(along.min() - 0.3, along.max() + 0.3)
    axes.legend(frameon=False, markerscale=2)
    caption = f"Earthquakes within half a degree of latitude {latitude:g}, and the slab's surface."
    return Picture.of("cross_section", caption, figure)


def scale_increase() -> Picture:
    """Draw the regressions of the paper's Figure 4. The examples behind them are not at hand."""
    figure, all_axes = panels(1, 3, 3.3, 3.2)
    mag = np.array([4.0, 7.5])
    for axes, (label, (intercept, slope, sigma)) in zip(
        all_axes, _SCALE_INCREASE.items(), strict=True
    ):
        is_log = axes is not all_axes[0]
        for deviations, dashes in (0, "-"), (-1.96, ":"), (1.96, ":"):
            line = intercept + slope * mag + deviations * sigma
            axes.plot(mag, 10**line if is_log else line, dashes, color="black")
        axes.set(
            xlabel="Precursor magnitude Mp", ylabel=label, yscale="log" if is_log else "linear"
        )
    caption = (
        "The published relations of the precursory scale increase, from which EEPAS takes its "
        "slopes, with 1.96 residual deviations either way. Nothing here is fitted to this catalog."
    )
    return Picture.of("scale_increase", caption, figure)


def scaling_relations(best: dict[str, Json]) -> Picture:
    figure, (size, time, area) = panels(1, 3, 3.3, 3.2)
    for name in (name for name in CLASSES if name in best):
        c = best[name]
        style: Json = {"color": COLOURS[name], "label": name}
        mag = np.array([c["min_mag"], max(c["max_mag"] - 2, c["min_mag"] + 1)])
        size.plot(mag, c["a_m"] + c["b_m"] * mag, **style)
        time.semilogy(mag, 10 ** (c["a_t"] + c["b_t"] * mag), **style)
        # A circular normal holds 99% of its mass within r² = 2 ln(100) times its variance.
        variance_km2 = c["sigma_a_km"] ** 2 * 10 ** (c["b_a"] * mag)
        area.semilogy(mag, 2 * math.pi * math.log(100) * variance_km2, **style)
    labels = "Median mainshock magnitude", "Median precursor time (days)", "99% area (km²)"
    for axes, label in zip((size, time, area), labels, strict=True):
        axes.set(xlabel="Precursor magnitude", ylabel=label)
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
        axes.set_title(name.capitalize())
    label = "Events per day, km² and magnitude unit"
    figure.colorbar(image, ax=all_axes, shrink=0.6, extend="min", label=label)
    caption = (
        f"Rate density at magnitude {shown['mag']:g} on {shown['at'][:10]} of the shallowest "
        "aggregate and its parts, from earthquakes before the end of the test period."
    )
    return Picture.of("aggregate", caption, figure)
