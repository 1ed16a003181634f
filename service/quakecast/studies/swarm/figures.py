"""Figures of the swarm hypothesis on a real catalog."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from quakecast.core.arrays import Floats, Json, Table, records
from quakecast.core.sphere import KM_PER_DEGREE, moved, wrap_longitude
from quakecast.core.time import DAYS_PER_YEAR
from quakecast.formats import drawing
from quakecast.formats.drawing import BLUE, GREEN, GREY, ORANGE, RED, Picture, panels, years
from quakecast.models.base import ModelConfig

_STATES = {"live": ORANGE, "fulfilled": GREEN, "lapsed": GREY}
_ROLES = {"principal": RED, "secondary": "#F0E442", "unrelated": "white"}
_BELOW: Json = {"ncols": 3, "fontsize": 8, "frameon": False, "columnspacing": 1.2}
_ROUND = np.linspace(0, 2 * np.pi, 90)
_LOCATION_LEVELS = (0.2, 0.4, 0.6, 0.8)
_FACTOR_LEVELS = (0.5, 1, 2, 5, 10, 20, 50, 100, 200, 500, 1000)


def ratio_axis(panel: Axes, label: str) -> None:
    """Make the vertical axis one of likelihood ratios, with plain numbers where they are short."""
    panel.set(yscale="log", ylabel=label)
    ends = [one.dataLim.intervaly for one in panel.get_shared_y_axes().get_siblings(panel)]
    low, high = np.clip([min(np.min(ends), 0.5), max(np.max(ends), 2.0)], 1e-90, 1e90)
    room = (high / low) ** 0.05
    panel.set_ylim(low / room, high * room)
    if high / low < 100:
        panel.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    panel.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    panel.yaxis.set_minor_formatter(NullFormatter())
    panel.axhline(1, color="black", lw=0.5, zorder=0)


def year_axis(panel: Axes) -> None:
    panel.ticklabel_format(axis="x", useOffset=False)
    panel.locator_params(axis="x", nbins=6, integer=True)
    panel.margins(x=0)


def draw_levels(panel: Axes, result: Json) -> None:
    panel.set_yscale("log")
    for name, colour in (("accept", GREEN), ("reject", RED)):
        level = result[f"{name}_at"]
        panel.axhline(level, color=colour, lw=1, ls="--", label=f"{name} at {level:g}")


def shown(ratios: Floats) -> Floats:
    """Return ratios small enough for matplotlib's ticks. Those that are cut lie off the axis."""
    return np.clip(ratios, 1e-120, 1e120)


def performance(result: Json, tables: dict[str, Table]) -> Picture:
    """Draw the paper's Figures 2 and 5."""
    figure, (whole, parts) = panels(1, 2, 5.2, 3.7)
    curve = tables["performance"]
    time = years(curve["time"])
    whole.plot(time, shown(curve["performance_factor"]), color="black", label="performance factor")
    draw_levels(whole, result)
    for name, label, colour in (
        ("unpredicted", "unpredicted mainshocks", BLUE),
        ("factor", "combined", "black"),
        ("predicted", "predicted mainshocks", ORANGE),
    ):
        parts.plot(time, shown(curve[f"non_occurrence_{name}"]), color=colour, label=label)
    for panel, label in ((whole, "Performance factor"), (parts, "Non-occurrence factor")):
        ratio_axis(panel, label)
        year_axis(panel)
        panel.legend(loc="upper center", bbox_to_anchor=(0.5, -0.08), **_BELOW)
    caption = (
        "Performance against the Poisson model. Each step is a mainshock, which enters when its "
        "sequence closes. Between the steps only the non-occurrence factors act."
    )
    return Picture.of("performance", caption, figure)


def overview(model: ModelConfig, clusters: Table, mainshocks: Table) -> Picture:
    figure, (panel,) = panels(1, 1, 6.4, 6.0)
    grid, outline = model.grid(), model.region.outline()
    drawing.draw_cells(panel, grid, np.full((1, 1), np.nan))
    middle = grid.eastings().mean()
    for west, south, east, north in outline.edges():
        panel.plot([west, east], [south, north], color="black", lw=0.8)
    for state, colour in _STATES.items():
        rows = [row for row in records(clusters) if row["state"] == state]
        for index, row in enumerate(rows):
            north, east = moved(row["latitude"], row["longitude"], 2 * row["sigma_km"], _ROUND)
            centre = middle + wrap_longitude(row["longitude"] - middle)
            east = centre + wrap_longitude(east - row["longitude"])
            label = None if index else f"{state} cluster"
            panel.fill(east, north, fc=(colour, 0.25), ec=colour, lw=0.8, label=label)
    for role, colour in _ROLES.items():
        if (these := mainshocks["role"] == role).any():
            east = middle + wrap_longitude(mainshocks["longitude"][these] - middle)
            style: Json = {"marker": "*", "ec": "black", "lw": 0.5, "label": f"{role} mainshock"}
            style |= {"s": 50, "zorder": 3} if role == "unrelated" else {"s": 130, "zorder": 4}
            panel.scatter(east, mainshocks["latitude"][these], c=colour, **style)
    panel.use_sticky_edges = False
    panel.autoscale()
    if panel.get_legend_handles_labels()[0]:
        figure.legend(loc="outside lower center", **_BELOW)
    caption = "The region, its clusters at the end, out to two standard deviations, and mainshocks."
    return Picture.of("clusters", caption, figure)


def _location(panel: Axes, shock: Json, events: Table) -> None:
    def offset_km(latitude: Floats, longitude: Floats) -> tuple[Floats, Floats]:
        east_deg = wrap_longitude(longitude - shock["cluster_longitude"])
        squeeze = np.cos(np.radians(shock["cluster_latitude"]))
        north_deg = latitude - shock["cluster_latitude"]
        return KM_PER_DEGREE * squeeze * east_deg, KM_PER_DEGREE * north_deg

    before = events["time"] < np.datetime64(shock["time"].removesuffix("Z"))
    own = before & (events["cluster"] == shock["cluster"])
    panel.scatter(*offset_km(events["latitude"][own], events["longitude"][own]), s=9, c=GREY, lw=0)
    for level in _LOCATION_LEVELS:
        radius_km = shock["cluster_sigma_km"] * np.sqrt(-2 * np.log(level))
        panel.plot(radius_km * np.sin(_ROUND), radius_km * np.cos(_ROUND), color=BLUE, lw=0.8)
        place = radius_km * np.cos(4 * level), radius_km * np.sin(4 * level)
        behind = {"fc": "white", "ec": "none", "pad": 0.6}
        panel.text(*place, f"{level:g}", color=BLUE, size=7, ha="center", va="center", bbox=behind)
    panel.plot(*offset_km(shock["latitude"], shock["longitude"]), "*", c=RED, ms=14, mec="black")
    panel.set(xlabel="East of the centre (km)", ylabel="North of the centre (km)")
    panel.set_aspect("equal", adjustable="datalim")
    panel.set_title(f"Location factor {shock['location_factor']:.2f}", size=10)


def predictions(tables: dict[str, Table]) -> list[Picture]:
    """Draw the paper's Figures 3 and 4 for the mainshocks that are most closely related."""
    field = tables["predictions"]
    pictures: list[Picture] = []
    for shock in records(tables["mainshocks"]):
        if not (own := field["id"] == shock["id"]).any():
            continue
        figure, (near, due) = panels(1, 2, 4.8, 3.6)
        _location(near, shock, tables["swarm_events"])
        side = round(own.sum() ** 0.5)
        columns = years(field["time"][own]), field["mag"][own], field["magnitude_time_factor"][own]
        time, mag, values = (column.reshape(side, side) for column in columns)
        if levels := [one for one in _FACTOR_LEVELS if values.min() < one < values.max()]:
            lines = due.contour(time, mag, values, levels, colors=BLUE, linewidths=0.8)
            due.clabel(lines, fmt="%g", fontsize=7)
        due.plot(years(np.array([shock["time"]])), shock["mag"], "*", c=RED, ms=14, mec="black")
        due.set(xlabel="Year", ylabel="Magnitude")
        due.set_title(f"Magnitude and time factor {shock['magnitude_time_factor']:.3g}", size=10)
        year_axis(due)
        caption = (
            f"The prediction of cluster {shock['cluster']} as it stood for the {shock['role']} "
            f"mainshock of {shock['time'][:10]} (M {shock['mag']:.1f}, the star), whose "
            f"refinement factor is {shock['refinement_factor']:.3g}. Dots are swarm earthquakes."
        )
        pictures.append(Picture.of(f"prediction_{len(pictures) + 1}", caption, figure))
    return pictures


def regressions(pairs: Table, before: Json, fit: Json) -> Picture:
    figure, axes = panels(1, 2, 4.8, 3.5)
    mp, after = pairs["cluster_mp"], fit["config"]
    fitted = fit["parameters"].keys() - fit["not_fitted"]
    ends = np.array([mp.min() - 0.3, mp.max() + 0.3])
    log_days = np.log10(pairs["precursor_years"] * DAYS_PER_YEAR)
    quantities = (
        ("mag", pairs["mag"], "Mainshock magnitude"),
        ("time", log_days, "Precursor time (log₁₀ days)"),
    )
    for panel, (name, values, label) in zip(axes, quantities, strict=True):
        old, new = (s[f"{name}_intercept"] + s[f"{name}_slope"] * ends for s in (before, after))
        sigma = after[f"{name}_sigma"]
        panel.fill_between(ends, new - sigma, new + sigma, color=BLUE, alpha=0.15, lw=0)
        moved_line = bool(fitted & {f"{name}_intercept", f"{name}_slope"})
        panel.plot(
            ends, new, color=BLUE, label="fitted" if moved_line else "not fitted: kept as given"
        )
        if moved_line:
            panel.plot(ends, old, color=GREY, ls="--", label="before the fit")
        panel.plot(mp, values, "o", color="black", ms=4)
        panel.set(xlabel="Swarm magnitude Mp", ylabel=label, xlim=tuple(ends))
        panel.legend(fontsize=8)
    caption = "Clusters and their principal mainshocks. The shade is one standard deviation."
    return Picture.of("regressions", caption, figure)
