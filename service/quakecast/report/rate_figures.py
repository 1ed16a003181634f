"""Figures of rate models."""

from quakecast.core.arrays import Json, Table
from quakecast.evaluation.alarms import SIGNIFICANCE
from quakecast.formats.drawing import BLUE, GREY, Picture, literal, panels, years


def in_time(table: Table) -> Picture:
    figure, (counts, ratio) = panels(1, 2, 4.6, 3.2)
    year = years(table["time"])
    counts.step(year, table["observed_events"], where="pre", color="black", label="observed")
    counts.plot(year, table["expected_events"], color=BLUE, label="model")
    counts.plot(year, table["baseline_expected_events"], color=GREY, ls="--", label="uniform")
    counts.set(xlabel="year", ylabel="targets so far")
    counts.legend(frameon=False)
    ratio.plot(year, table["log_likelihood_ratio"], color=BLUE)
    ratio.axhline(0, color=GREY, lw=0.8)
    ratio.set(xlabel="year", ylabel="ln L less that of the uniform model")
    return Picture.of("in_time", "Targets observed and expected, and the model's lead.", figure)


def comparisons(groups: dict[str, list[Json]]) -> Picture:
    most = max(map(len, groups.values()))
    figure, all_axes = panels(1, len(groups), 4.2, 1.3 + 0.38 * most)
    for axes, (title, rows) in zip(all_axes, groups.items(), strict=True):
        for place, row in enumerate(rows):
            if row["interval_low"] is not None:
                axes.plot([row["interval_low"], row["interval_high"]], [place] * 2, color=BLUE)
            if row["information_gain"] is not None:
                clear = (row["w_p_value"] if row["w_p_value"] is not None else 1) < SIGNIFICANCE
                fill = BLUE if clear else "white"
                axes.plot(row["information_gain"], place, "o", color=BLUE, markerfacecolor=fill)
        axes.axvline(0, color=GREY, lw=0.8)
        axes.set_yticks(range(len(rows)), [literal(row["against"]) for row in rows])
        axes.set(title=literal(title), xlabel="gain per target (nats)")
        axes.set_ylim(len(rows) - 0.5, -0.5)
    caption = (
        "Gain of the model in each title over those on the left, with the T test's interval. "
        "A filled point is significant at 5% by the W test."
    )
    return Picture.of("comparisons", caption, figure)
