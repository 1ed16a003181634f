"""What the report says about a pooled test of alarms."""

import numpy as np
from matplotlib.ticker import MaxNLocator

from quakecast.core.arrays import Json, Table
from quakecast.core.region import Outline
from quakecast.experiments.alarms.poisson_binomial import tails
from quakecast.experiments.alarms.spread import ranged
from quakecast.experiments.base import Outcome
from quakecast.formats import drawing
from quakecast.formats.drawing import BLUE, GREY, RED, Picture, literal, panels
from quakecast.models.registry import parse_model
from quakecast.report.alarms import TARGETS
from quakecast.report.map_figures import draw_targets, target_keys
from quakecast.report.section import Section, rounded

_COUNTS = {"hits": "hits", "misses": "misses", "undecidable": "undecidable"}
_SCORES = {"expected_hits": "hits by chance", "gain": "G", "p_value": "p"}
_SCORES |= {"weighted_gain": "weighted G", "weighted_p_value": "weighted p"}
_POWER = {"detectable_gain": "G found with 80% power", "power_at_gain_2": "power at G = 2"}


def pool(section: Section, outcome: Outcome) -> None:
    result = outcome.result
    rows = rounded([*result["regions"], {"model": "all"} | result["cases"][0]])
    columns = {"model": "region", "alarm_fraction": "f", "weighted_alarm_fraction": "weighted f"}
    section.add("Regions, with the models' own seeds", rows, columns | _COUNTS | _SCORES)
    if len(result["cases"]) > 1:
        shown = _COUNTS | _SCORES | _POWER
        forms = dict.fromkeys(_COUNTS, "g") | dict.fromkeys(("p_value", "weighted_p_value"), ".3f")
        rows = [
            {"case": case} | {name: ranged(spread, name, forms.get(name, ".2f")) for name in shown}
            for case, spread in result["spread"].items()
        ]
        section.add("Median and range over the seeds", rows, {"case": ""} | shown)
    section.add("Targets", result["targets"], {"model": "region"} | TARGETS)
    if result["targets"]:
        regions = (parse_model(one["config"]).region for one in result["provenance"].values())
        section.pictures.append(_map([one.outline() for one in regions], outcome.tables["targets"]))
    if result["gain"] is not None:
        section.pictures.append(_hits(result))


def _map(outlines: list[Outline], targets: Table) -> Picture:
    bounds = np.array([outline.shape.bounds for outline in outlines])
    # Start from the region that makes the map narrowest, so that the Pacific stays whole.
    starts = (bounds[:, 0] - bounds[:, 0, None]) % 360
    widths = (starts + bounds[:, 2] - bounds[:, 0]).max(axis=1)
    west, width = bounds[widths.argmin(), 0] - 2, min(widths.min() + 4, 360)
    south, north = max(bounds[:, 1].min() - 2, -90), min(bounds[:, 3].max() + 2, 90)
    figure, (panel,) = panels(1, 1, 10.0, float(np.clip(10 * (north - south) / width + 1, 4, 8)))
    drawing.draw_map(panel, west, south, west + width, north)
    for outline in outlines:
        drawing.draw_outline(panel, outline, colors=RED, linewidths=0.9)
    draw_targets(panel, targets, (targets["longitude"] - west) % 360 + west, 11)
    figure.legend(handles=target_keys(), loc="outside lower center", ncols=3, frameon=False)
    return Picture.of(
        "regions", "The regions, and their targets under the models' own seeds.", figure
    )


def _hits(result: Json) -> Picture:
    rows = [row for row in result["regions"] if row["hits"] + row["misses"]]
    figure, (by_region, null) = panels(1, 2, 5.0, max(3.4, 1.3 + 0.26 * len(rows)))
    decided, places = [row["hits"] + row["misses"] for row in rows], range(len(rows))
    by_region.barh(places, decided, color="#DDDDDD", label="decidable targets")
    by_region.barh(places, [row["hits"] for row in rows], color=RED, label="hits")
    by_region.plot([row["expected_hits"] for row in rows], places, "kD", ms=4, label="by chance")
    by_region.set_yticks(places, [literal(row["model"].replace("_", " ")) for row in rows])
    by_region.set(xlabel="Targets", ylim=(len(rows) - 0.4, -0.6))
    for prefix, name, colour in ("", "area", BLUE), ("weighted_", "past seismicity", GREY):
        exactly = -np.diff(
            tails(np.repeat([row[f"{prefix}alarm_fraction"] for row in rows], decided))
        )
        null.stairs(
            exactly, np.arange(len(exactly) + 1) - 0.5, color=colour, lw=1.5, label=f"by {name}"
        )
    null.axvline(result["hits"], color=RED, lw=2, label="observed")
    null.set(xlabel="Hits in all regions", ylabel="Probability by chance")
    for panel in by_region, null:
        panel.xaxis.set_major_locator(MaxNLocator(integer=True))
        panel.legend(
            loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False, fontsize=9
        )
    caption = "Hits in each region, and their total beside its exact distribution under chance."
    return Picture.of("hits", caption, figure)
