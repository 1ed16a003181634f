"""Figures of many models' scores."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import betaincinv

from quakecast.core.arrays import Floats, Json, Table
from quakecast.evaluation.alarms import SIGNIFICANCE
from quakecast.experiments.alarms.sweep import PREFIXES
from quakecast.formats.drawing import BLUE, GREY, RED, SKY, Picture, literal, panels, years
from quakecast.report.labels import capital, label

_CONTOURS = {0.05: "-", 0.10: "--", 0.15: ":"}
_GROUPS = {"A": ("v", "black"), "B": ("s", SKY), "C": ("o", "#F0E442")}
_MAX_CURVES = 8
# A little room, so that models with no hit or no miss stand clear of the frame.
_UNIT_SQUARE: Json = {"xlim": (-0.03, 1.03), "ylim": (-0.03, 1.03), "aspect": "equal"}
_DOTS: Json = {"s": 12, "c": GREY, "alpha": 0.6, "lw": 0, "clip_on": False}
_CHOSEN_DOTS: Json = {"s": 34, "c": RED, "ec": "black", "lw": 0.5, "clip_on": False, "zorder": 3}
_CROSSES: Json = {"marker": "x", "s": 26, "c": "black", "lw": 1, "clip_on": False}


def _column(rows: Sequence[Json], name: str) -> Floats:
    return np.array([row.get(name) for row in rows], dtype=np.float64)


def _dots(panel: Axes, x: Floats, y: Floats, chosen: Sequence[bool], name: str) -> None:
    marked = np.array(chosen, dtype=np.bool_)
    panel.scatter(
        x[~marked], y[~marked], label="other models" if marked.any() else "models", **_DOTS
    )
    if marked.any():
        panel.scatter(x[marked], y[marked], label=name, **_CHOSEN_DOTS)


def _roc(panel: Axes, rows: Sequence[Json], chosen: Sequence[bool], name: str) -> None:
    targets = Counter(row["hits"] + row["misses"] for row in rows).most_common(1)[0][0]
    hits = np.arange(1, targets + 1)
    for p, dashes in _CONTOURS.items() if targets else ():
        fractions = betaincinv(hits, targets - hits + 1, p)
        panel.plot(fractions, hits / targets, dashes, color=BLUE, lw=1, label=f"p = {p:.2f}")
    panel.plot([0, 1], [0, 1], color="black", lw=0.8, label="chance (gain 1)")
    _dots(panel, _column(rows, "alarm_fraction"), _column(rows, "hit_rate"), chosen, name)
    panel.set(xlabel="Alarm fraction f", ylabel=f"Hit rate r, of {targets} targets", **_UNIT_SQUARE)


def _legend(figure: Figure, columns: int) -> None:
    """Put one legend under all the panels, where it hides no model."""
    keys = {
        text: key
        for axes in figure.axes
        for key, text in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    figure.legend(keys.values(), keys, loc="outside lower center", ncols=columns, frameon=False)


def roc(result: Json) -> Picture:
    """Draw a sweep as the paper's Figure 4 does, with any published models."""
    figure, (panel,) = panels(1, 1, 5.8, 6.2)
    if published := result.get("beside_paper", {}).get("rows"):
        f, r = (_column(published, f"paper_{name}") for name in ("alarm_fraction", "hit_rate"))
        panel.scatter(f, r, label="the paper's optimal models", **_CROSSES)
    _roc(panel, result["models"], [row["optimal"] for row in result["models"]], "optimal models")
    _legend(figure, 2)
    caption = "Every model of the sweep. One to the left of a blue line has a p-value below it."
    return Picture.of("roc", caption, figure)


def molchan(result: Json) -> Picture:
    figure, axes = panels(1, 2, 4.9, 4.9)
    models = result["models"]
    missed, optimal = 1 - _column(models, "hit_rate"), [row["optimal"] for row in models]
    for panel, (measure, prefix) in zip(axes, PREFIXES.items(), strict=True):
        panel.plot([0, 1], [1, 0], color="black", lw=0.8, label="chance")
        _dots(panel, _column(models, f"{prefix}alarm_fraction"), missed, optimal, "optimal models")
        if line := result["molchan"][measure]:
            trajectory = line["alarm_fraction"], line["miss_rate"]
            panel.plot(*trajectory, color=BLUE, label="consensus of all models")
            title = f"Area skill score {line['area_skill_score']:.2f} (p = {line['p_value']:.2f})"
            panel.set_title(title, pad=10)
        by = "area" if measure == "area" else "smoothed past seismicity"
        panel.set(xlabel=f"Alarm fraction by {by}", ylabel="Miss rate", **_UNIT_SQUARE)
    _legend(figure, 4)
    caption = (
        "Molchan diagrams. The line follows the share of models that are on, from all to none; "
        "chance gives it an area skill score of 0.5."
    )
    return Picture.of("molchan", caption, figure)


def fraction_in_time(result: Json, fractions: Table) -> Picture:
    """Draw f for each value of the first swept setting, the others held near the model's own."""
    figure, (panel,) = panels(1, 1, 8.5, 3.6)
    first, *others = result["parameters"] or [None]
    held, fixed = np.ones(len(fractions["time"]), dtype=np.bool_), []
    for name in others:
        own = fractions[name] == result["config"].get(name, fractions[name][0])
        held &= own if own.any() else fractions[name] == fractions[name][0]
        fixed.append(f"{label(name)} at {_shown(fractions[name][held][0])}" if held.any() else "")
    values = fractions[first] if first else np.zeros(len(held))
    distinct = list(dict.fromkeys(values.tolist()))
    distinct = distinct[:: -(-len(distinct) // _MAX_CURVES)]
    for value, shade in zip(distinct, np.linspace(0, 0.9, len(distinct)), strict=True):
        these = held & (values == value)
        curve = years(fractions["time"][these]), fractions["alarm_fraction"][these]
        panel.plot(*curve, color=colormaps["viridis"](shade), label=literal(_shown(value)))
    if first:
        figure.legend(
            title=literal(capital(label(first))), loc="outside right upper", frameon=False
        )
    panel.set(ylim=(0, 1), xlabel="Issue time (year)", ylabel="Alarm fraction f")
    panel.grid(alpha=0.3)
    ending = f", with {' and '.join(fixed)}." if fixed else "."
    return Picture.of("alarm_fraction", f"The alarm fraction of each map{ending}", figure)


def _shown(value: object) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def fold(number: int, found: Json) -> Picture:
    figure, axes = panels(1, 3, 4.0, 4.6)
    elite = [model["elite"] for model in found["models"]]
    gains = []
    for panel, phase in zip(axes, ("learning", "evaluation"), strict=False):
        rows = [model[phase] for model in found["models"]]
        _roc(panel, rows, elite, "elites")
        span = f"{found[phase]['start'][:10]} to {found[phase]['end'][:10]}"
        panel.set_title(f"{phase.capitalize()}, {span}", fontsize=10, pad=10)
        gains.append(_column(rows, "gain"))
    top, panel = 1.08 * np.nanmax([*gains[0], *gains[1], 2.0]), axes[2]
    panel.plot([0, top], [0, top], color="black", lw=0.8)
    panel.axhline(1, color=BLUE, lw=0.8, ls="--")
    _dots(panel, gains[0], gains[1], elite, "elites")
    groups = np.array([model.get("group") for model in found["models"]])
    for name, (marker, fill) in _GROUPS.items():
        if (these := groups == name).any():
            style: Json = _CHOSEN_DOTS | {"marker": marker, "s": 60, "zorder": 4, "c": fill}
            panel.scatter(gains[0][these], gains[1][these], label=f"group {name}", **style)
    _legend(figure, 5)
    panel.set(xlim=(0, top), ylim=(0, top), aspect="equal")
    panel.set(xlabel="Gain in learning", ylabel="Gain in evaluation")
    caption = (
        f"Fold {number}. Elites are chosen on the learning period alone. In the last panel, one "
        "below the diagonal has lost gain, and one below the dashed line is worse than chance."
    )
    return Picture.of(f"fold_{number}", caption, figure)


def spread(cases: Sequence[Json]) -> Picture:
    scores = {"alarm_fraction": "Alarm fraction", "gain": "Gain", "p_value": "p-value"}
    if "sweep_median_gain" in cases[0]:
        scores["sweep_median_gain"] = "Sweep: median gain"
        scores["sweep_adjusted_p_value"] = "Sweep: adjusted p"
    labels = {"baseline": "the model as it is", "seed": "seeds", "catalog": "catalog {}"}
    rows: dict[str, list[Json]] = {}
    for case in cases:
        text = labels.get(case["factor"], "{}").format(case["value"])
        rows.setdefault(literal(text), []).append(case)
    size = 1.9 + 3.2 / len(scores), 1.0 + 0.36 * len(rows)
    figure, axes = panels(1, len(scores), *size, sharey=True)
    for panel, (name, title) in zip(axes, scores.items(), strict=True):
        for height, group in enumerate(rows.values()):
            places = _column(group, name), [height] * len(group)
            panel.scatter(*places, c=BLUE if height else RED, alpha=0.7, lw=0, clip_on=False)
        panel.set_xlabel(title)
        panel.grid(alpha=0.3)
        panel.set_xlim(0, 1.1 * max(1.0, panel.get_xlim()[1]) if name.endswith("gain") else 1)
        panel.locator_params(axis="x", nbins=2, steps=[1, 2, 5])
        if name != "alarm_fraction":
            level = 1 if name.endswith("gain") else SIGNIFICANCE
            panel.axvline(level, color="black", lw=0.8, ls="--")
    axes[0].set_yticks(range(len(rows)), list(rows))
    axes[0].set_ylim(len(rows) - 0.5, -0.5)
    caption = "Scores under one change at a time. Dashed lines mark a gain of 1 and p = 0.05."
    return Picture.of("spread", caption, figure)
