"""Our Figures 1, 5, S1 and S3 of Katsumata and Nakatani (2021), and the readings."""

import numpy as np
from matplotlib import colormaps

from quakecast.core.arrays import Json
from quakecast.core.events import Events, rounded_mag
from quakecast.core.grid import Grid
from quakecast.core.time import DAY_US, DAYS_PER_YEAR, Period, day
from quakecast.evaluation.alarms import SIGNIFICANCE, p_value
from quakecast.formats import drawing
from quakecast.formats.drawing import BLUE, GREEN, GREY, ORANGE, RED, Picture, panels, years
from quakecast.seismicity.quality.magnitudes import Bins, completeness_bin

_SIZES = (("below 8.0", 0, "black", 11), ("8.0 to 8.4", 8.0, RED, 15), ("8.5 up", 8.5, BLUE, 19))
_FRACTIONS = (0.2, 0.3, 0.4, 0.5, 0.6, 0.7)
_MAX_SHOCKS = 12
RULES = {
    "any_undetectable": ("any point in reach undetectable", BLUE),
    "none_detectable": ("no point in reach detectable", ORANGE),
    "cell_never_detectable": ("cell never detectable", GREEN),
}
DRAWS = {"per_event": ("one draw an event", "o"), "per_window": ("fresh draws", "^")}


def main_shocks(grid: Grid, events: Events, shocks: Events) -> Picture:
    figure, (panel,) = panels(1, 1, 5.8, 5.0 * drawing.height_over_width(grid) + 0.6)
    drawing.draw_map(panel, *drawing.bounds_of(grid))
    panel.set_autoscale_on(False)
    small = drawing.eastings_on(grid, events.longitude), events.latitude
    panel.scatter(*small, s=2, c="#BBBBBB", lw=0, rasterized=True, zorder=0)
    east, mag = drawing.eastings_on(grid, shocks.longitude), rounded_mag(shocks.mag)
    size = np.digitize(mag, [low for _, low, _, _ in _SIZES]) - 1
    for index, (name, _, colour, points) in enumerate(_SIZES):
        if (these := size == index).any():
            style: Json = {"color": colour, "ms": points, "mec": "white", "mew": 0.6}
            panel.plot(east[these], shocks.latitude[these], "*", label=f"Magnitude {name}", **style)
    for x, y, time_us in zip(east, shocks.latitude, shocks.time_us.tolist(), strict=True):
        panel.annotate(day(time_us)[:7], (x, y), (9, -7), textcoords="offset points", size=8)
    figure.legend(loc="outside lower center", ncols=3, frameon=False, columnspacing=0.8)
    caption = "The span's main shocks, over the selected earthquakes (the paper's Figure 1)."
    return Picture.of("main_shocks", caption, figure)


def p_values(targets: int) -> Picture:
    figure, (panel,) = panels(1, 1, 6.4, 4.0)
    hits = np.arange(targets + 1)
    for fraction, shade in zip(_FRACTIONS, np.linspace(0, 0.9, len(_FRACTIONS)), strict=True):
        chances = [p_value(fraction, count, targets - count) for count in hits.tolist()]
        style: Json = {"color": colormaps["viridis"](shade), "label": f"{fraction:g}", "ms": 4}
        panel.semilogy(hits / targets, chances, "o-", **style)
    panel.axhline(SIGNIFICANCE, color="black", lw=0.8, ls="--")
    panel.set(xlabel=f"Hit rate r, of {targets} targets", ylabel="p-value", ylim=(1e-4, 1.3))
    figure.legend(title="Alarm fraction f", loc="outside right upper", frameon=False)
    caption = "The p-value of each hit rate; the dashed line is 0.05 (the paper's Figure 5)."
    return Picture.of("p_values", caption, figure)


def completeness(events: Events, min_mag: float) -> Picture:
    """Draw each year's magnitude of completeness, from a region's events of any magnitude."""
    figure, (top, bottom) = panels(2, 1, 8.0, 2.3, sharex=True)
    year, bins = np.floor(years(events.table()["time"])), Bins.of(events.mag)
    shown, index = np.arange(year.min(), year.max() + 1), bins.index(events.mag)
    found = [completeness_bin(index[year == one]) for one in shown]
    complete = [np.nan if one is None else bins.mag(one) for one in found]
    top.plot(shown + 0.5, complete, "o", color=BLUE, ms=4, label="completeness")
    top.axhline(min_mag, color=RED, ls="--", lw=1, label="least magnitude used")
    top.axhline(events.mag.min(), color=GREY, ls=":", lw=1, label="least in the catalog")
    top.set_ylabel("Magnitude")
    top.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    used = rounded_mag(events.mag) >= min_mag
    bottom.bar(shown + 0.5, [(used & (year == one)).sum() for one in shown], color=GREY)
    bottom.set(xlabel="Year", ylabel=f"Events of M {min_mag:g} or more")
    caption = (
        "Each year's magnitude of completeness, which cannot fall below the catalog's own cut "
        "(the paper's Figure S1). A year with too few events has none."
    )
    return Picture.of("completeness", caption, figure)


def aftermaths(events: Events, shocks: Events, covered: Period) -> Picture:
    """Draw the whole region's rate for five years either side of each great shock."""
    shocks, columns = shocks[:_MAX_SHOCKS], min(2, len(shocks))
    figure, axes = panels(-(-len(shocks) // 2), columns, 4.8, 2.5, sharex=True, sharey=True)
    edges, year_us = np.arange(-5, 5.01, 0.25), DAY_US * DAYS_PER_YEAR
    for panel, time_us, mag in zip(
        axes, shocks.time_us.tolist(), rounded_mag(shocks.mag), strict=False
    ):
        # The two catalogs time a shock a minute or so apart, and it belongs after zero.
        after = (events.time_us - time_us + DAY_US // 24) / year_us
        counts, edges_us = np.histogram(after, edges)[0], time_us + edges * year_us
        known = (edges_us[:-1] >= covered.start_us) & (edges_us[1:] <= covered.end_us)
        panel.bar(edges[:-1][known], counts[known], 0.25, align="edge", color=BLUE, log=True)
        if len(before := counts[known & (edges[1:] <= 0)]):
            panel.axhline(float(np.median(before)), color="black", ls="--", lw=1)
        panel.axvspan(0, 1, color=ORANGE, alpha=0.2, lw=0, zorder=0)
        panel.set_title(f"{day(time_us)}, magnitude {mag:.1f}", size=10)
    for panel in axes[len(shocks) :]:
        panel.set_visible(False)
    figure.supxlabel("Years after the shock", size=10)
    figure.supylabel("Events in the region per quarter", size=10)
    caption = (
        "Selected earthquakes round each great shock (the paper's Figure S3). The dashed "
        "line is the median before it, and the shade is the first year."
    )
    return Picture.of("aftermaths", caption, figure)


def readings(result: Json) -> list[Picture]:
    return [_misfits(result["readings"]), _fractions(result)]


def _misfits(found: list[Json]) -> Picture:
    figure, axes = panels(1, 2, 5.0, 4.4, sharex=True)
    shown = {"gain": ("Gain of Tq 11, R 60, Ta 7", 2.1), "optimal_models": ("Optimal models", 15)}
    for panel, (name, (text, theirs)) in zip(axes, shown.items(), strict=True):
        for reading in (one for one in found if name in one["spread"]):
            x, score = reading["spread"]["misfit"]["median"], reading["spread"][name]
            colour, marker = RULES[reading["undecidable_rule"]][1], DRAWS[reading["draws"]][1]
            panel.vlines(x, score["min"], score["max"], color=colour, lw=0.7, alpha=0.5)
            panel.plot(x, score["median"], marker, color=colour, ms=5)
        panel.axhline(theirs, color="black", ls="--", lw=1)
        panel.set(xlabel="Misfit to the paper, judged without its hits", ylabel=text)
        panel.set_xlim(0, None)
    for text, colour in RULES.values():
        axes[0].plot([], [], "s", color=colour, label=f"undecidable if {text}")
    for text, marker in DRAWS.values():
        axes[0].plot([], [], marker, color=GREY, label=text)
    axes[0].plot([], [], "k--", lw=1, label="the paper")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return Picture.of("readings", "Each reading's median and range over the seeds.", figure)


def _fractions(result: Json) -> Picture:
    shown = {1: "The closest reading"}
    if result["own_rank"] not in (None, 1):
        shown[result["own_rank"]] = "The model's own reading"
    figure, axes = panels(1, len(shown), 4.3, 4.3)
    for panel, (rank, title) in zip(axes, shown.items(), strict=True):
        ours = result["readings"][rank - 1]["fractions"]
        panel.plot([0, 1], [0, 1], color="black", lw=0.8)
        panel.scatter(result["paper_fractions"], ours, s=16, c=BLUE, alpha=0.7, lw=0)
        panel.set(xlabel="Alarm fraction in the paper", ylabel="Alarm fraction here", title=title)
        panel.set(xlim=(0, 1), ylim=(0, 1), aspect="equal")
    caption = "The 109 alarm fractions of the paper's Tables 2 to 6, and our median over the seeds."
    return Picture.of("fractions", caption, figure)
