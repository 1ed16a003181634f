"""The figure of a verification: ROC curves and a reliability diagram."""

import numpy as np
from matplotlib.axes import Axes

from quakecast.core.arrays import Json
from quakecast.formats.drawing import BLUE, GREY, ORANGE, Picture, panels


def _both(result: Json) -> list[tuple[str, Json, str]]:
    return [("past seismicity", result["baseline"], ORANGE), ("model", result, BLUE)]


def verification(result: Json) -> Picture:
    figure, (left, right) = panels(1, 2, 4.9, 4.7)
    _roc(left, result)
    _reliability(right, result)
    for panel in (left, right):
        panel.set_box_aspect(1)
        panel.grid(alpha=0.25)
    caption = (
        "Left: the ROC curve, averaged over the maps that have a target in their period, and its "
        "bootstraps over blocks of issue times. Right: how often a target followed in the "
        f"{result['probability_of']}, by stated probability. Bars are intervals, where there are "
        "targets enough; triangles are bins with none."
    )
    return Picture.of("verification", caption, figure)


def _roc(panel: Axes, result: Json) -> None:
    panel.plot([0, 1], [0, 1], color=GREY, linestyle=":", label="chance")
    if curves := result["roc"]:
        rates, resampled = [0, *curves["false_alarm_rate"]], curves["bootstraps"]
        faint = np.array([[0, *curve] for curve in resampled]).T
        lines = panel.plot(rates, faint, color=BLUE, alpha=0.12, linewidth=0.7)
        lines[0].set_label(f"{len(resampled)} bootstraps")
        for name, scores, colour in _both(result):
            label = f"{name}, area {scores['auc']:.2f}"
            panel.plot(rates, [0, *scores["roc"]["hit_rate"]], color=colour, lw=2.2, label=label)
    panel.set(xlim=(-0.01, 1.01), ylim=(-0.01, 1.01), xlabel="False alarm rate", ylabel="Hit rate")
    panel.set_title(f"ROC for magnitude {result['target_rule']['min_mag']:g} and up")
    for handle in panel.legend(loc="lower right", reverse=True).get_lines():
        handle.set_alpha(max(handle.get_alpha() or 1, 0.5))


def _reliability(panel: Axes, result: Json) -> None:
    shown = [
        value
        for _, scores, _ in _both(result)
        for row in scores["reliability"]
        for value in (row["mean_probability"], row["observed_frequency"])
        if value > 0
    ]
    low, high = max(min(shown, default=1e-3), 1e-8) / 3, min(max(shown, default=1) * 3, 1.2)
    panel.plot([low, high], [low, high], color=GREY, linestyle=":", label="perfect")
    for name, scores, colour in _both(result):
        rows = scores["reliability"]
        stated = np.maximum([row["mean_probability"] for row in rows], low * 1.5)
        seen = np.array([row["observed_frequency"] for row in rows])
        label = f"{name}, Brier {scores['brier_score']:.3g}"
        panel.plot(stated, np.where(seen > 0, seen, np.nan), "o-", color=colour, label=label)
        panel.plot(stated[seen == 0], np.full((seen == 0).sum(), low * 1.25), "v", color=colour)
        for at, row in zip(stated, rows, strict=True):
            if row["interval"]:
                panel.plot([at, at], np.maximum(row["interval"], low), color=colour, linewidth=1)
    panel.set(xscale="log", yscale="log", xlim=(low, high), ylim=(low, high), title="Reliability")
    panel.set(xlabel="Stated probability", ylabel="Observed frequency")
    panel.legend(loc="upper left", reverse=True)
