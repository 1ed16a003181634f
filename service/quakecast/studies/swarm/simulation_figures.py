"""Figures of the simulated sequential test, after Figures 6 to 10 of Evison and Rhoades (1999)."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from quakecast.core.arrays import Json, Table, records
from quakecast.formats.drawing import BLUE, ORANGE, RED, Picture, panels, years
from quakecast.studies.swarm.breakdowns import BOX
from quakecast.studies.swarm.figures import draw_levels, ratio_axis, shown, year_axis

_COLOURS = {"null": BLUE, "hypothesis": ORANGE}
_BANDS = {(1, 99): 0.15, (5, 95): 0.3, (25, 75): 0.5}
_MAX_LABELLED = 14


def _bands(result: Json, tables: dict[str, Table]) -> Picture:
    figure, axes = panels(1, 2, 5.2, 3.9, sharey=True)
    bands, real = tables["bands"], tables["performance"]
    for panel, (name, colour) in zip(axes, _COLOURS.items(), strict=True):
        own, time = bands["under"] == name, years(real["time"])
        for (low, high), alpha in _BANDS.items():
            edges = shown(bands[f"p{low}"][own]), shown(bands[f"p{high}"][own])
            panel.fill_between(time, *edges, color=colour, alpha=alpha, lw=0)
        panel.plot(time, shown(bands["p50"][own]), color="0.25", ls="-.", lw=1, label="median")
        panel.plot(time, shown(bands["mean"][own]), color="0.25", ls=":", lw=1.2, label="mean")
        panel.plot(time, shown(real["performance_factor"]), color="black", lw=2, label="real")
        draw_levels(panel, result)
        panel.set_title(f"Drawn from the {name}", size=10)
        year_axis(panel)
    ratio_axis(axes[0], "Performance factor")
    handles = axes[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside lower center", ncols=5, frameon=False, fontsize=9)
    caption = "Simulated performance. Shades hold percentiles 25 to 75, 5 to 95 and 1 to 99."
    return Picture.of("simulated_performance", caption, figure)


def _boxes(panel: Axes, rows: Sequence[Json], places: Sequence[int], colours: list[str]) -> None:
    names = ("whislo", "q1", "med", "q3", "whishi")
    values = [shown(np.array([row[name] for name in BOX])) for row in rows]
    drawn = panel.bxp(
        [dict(zip(names, one, strict=True)) for one in values],
        places,
        widths=0.6,
        showfliers=False,
        patch_artist=True,
        manage_ticks=False,
        medianprops={"color": "black"},
    )
    for box, colour in zip(drawn["boxes"], colours, strict=True):
        box.set_facecolor((colour, 0.6))


def _by_count(result: Json, table: Table) -> Picture:
    figure, axes = panels(1, 2, 5.2, 3.7, sharey=True)
    for panel, (name, colour) in zip(axes, _COLOURS.items(), strict=True):
        rows = [row for row in records(table) if row["under"] == name]
        places = [row["events"] for row in rows]
        _boxes(panel, rows, places, [colour] * len(rows))
        real = result["target_events"], shown(result["performance_factor"])
        panel.plot(*real, "*", c=RED, ms=14, mec="black", zorder=5)
        if max(*places, real[0]) - min(*places, real[0]) < _MAX_LABELLED:
            labels = [f"{row['events']}\n({row['simulations']})" for row in rows]
            panel.set_xticks(places, labels, size=8)
        panel.set_xlabel("Events in a catalog")
        panel.set_title(f"Drawn from the {name}", size=10)
    ratio_axis(axes[0], "Final performance factor")
    caption = (
        "Final performance by the number of events. A box holds the quartiles, its whiskers all "
        "catalogs, and the star is the real one."
    )
    return Picture.of("by_count", caption, figure)


def _events(tables: dict[str, Table]) -> Picture:
    parts = [(n, k) for n, k in (("event_factors", "under"), ("by_role", "role")) if n in tables]
    figure, axes = panels(1, len(parts), 4.6, 3.7)
    for panel, (name, key) in zip(axes, parts, strict=True):
        rows = records(tables[name])
        _boxes(panel, rows, range(len(rows)), [_COLOURS.get(row[key], ORANGE) for row in rows])
        labels = [f"{row[key]}\n({row['events']:,})" for row in rows]
        if key == "under" and len(real := tables["targets"]["refinement_factor"]):
            size = 12 if len(real) < _MAX_LABELLED else 5
            panel.plot([len(rows)] * len(real), shown(real), "*", c=RED, ms=size, mec="k", mew=0.4)
            labels.append(f"real\n({len(real):,})")
        panel.set_xticks(range(len(labels)), labels)
        panel.set_xlim(-0.6, len(labels) - 0.4)
        panel.set_title("By catalog" if key == "under" else "Under the hypothesis", size=10)
        ratio_axis(panel, "Refinement factor")
    return Picture.of("event_factors", "What single events contribute to the performance.", figure)


def _contrasts(tables: dict[str, Table]) -> Picture:
    parts = [
        ("counts", "time", "Year", "Events so far"),
        ("magnitudes", "mag", "Magnitude", "Cumulative share"),
        (
            "distances",
            "distance_km",
            "Distance to the nearest live cluster (km)",
            "Cumulative share",
        ),
    ]
    parts = [part for part in parts if part[0] in tables]
    figure, axes = panels(1, len(parts), 3.7, 3.3)
    for panel, (name, along, across, up) in zip(axes, parts, strict=True):
        table = tables[name]
        x = years(table[along]) if along == "time" else table[along]
        for column, colour in _COLOURS.items():
            panel.plot(x, table[column], color=colour, label=column)
        panel.step(x, table["real"], where="post", color="black", lw=1.2, label="real")
        panel.set(xlabel=across, ylabel=up)
        panel.margins(x=0)
    year_axis(axes[0])
    axes[0].locator_params(axis="x", nbins=4)
    axes[0].legend(fontsize=8)
    return Picture.of("contrasts", "The mean of the simulations, beside the real catalog.", figure)


def pictures(result: Json, tables: dict[str, Table]) -> list[Picture]:
    drawn = [_bands(result, tables), _by_count(result, tables["by_count"]), _contrasts(tables)]
    return [*drawn, _events(tables)] if "event_factors" in tables else drawn
