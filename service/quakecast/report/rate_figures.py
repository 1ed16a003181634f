"""Figures of rate models."""

from quakecast.core.arrays import Json, Table
from quakecast.evaluation.alarms import SIGNIFICANCE
from quakecast.formats.drawing import BLUE, GREY, Picture, literal, panels, years


def in_time(table: Table) -> Picture:
    figure, (counts, ratio) = panels(1, 2, 4.6, 3.2)
    year = years(table["time"])
    counts.step(year, table["observed_events"], where="post", color="black", label="observed")
    counts.plot(year, table["expected_events"], color=BLUE, label="model")
    counts.plot(year, table["baseline_expected_events"], color=GREY, ls="--", label="uniform")
    counts.set(xlabel="Year", ylabel="Targets so far")
    counts.legend(frameon=False)
    ratio.plot(year, table["log_likelihood_ratio"], color=BLUE)
    ratio.axhline(0, color=GREY, lw=0.8)
    ratio.set(xlabel="Year", ylabel="Log-likelihood over uniform (nats)")
    for panel in counts, ratio:
        panel.locator_params(axis="x", nbins=5, integer=True)
        panel.ticklabel_format(axis="x", useOffset=False)
    return Picture.of("in_time", "Targets observed and expected, and the model's lead.", figure)


def comparisons(groups: dict[str, list[Json]]) -> Picture:
    """Draw each group's gains. Its key names the model that is compared with the others."""
    heights = [1.5 + len(rows) for rows in groups.values()]
    height = 0.75 + 0.27 * sum(heights) / len(groups)
    figure, all_axes = panels(len(groups), 1, 8.0, height, sharex=True, height_ratios=heights)
    for axes, (title, rows) in zip(all_axes, groups.items(), strict=True):
        for place, row in enumerate(rows):
            if row["interval_low"] is not None:
                axes.plot([row["interval_low"], row["interval_high"]], [place] * 2, color=BLUE)
            if row["information_gain"] is not None:
                clear = (row["w_p_value"] if row["w_p_value"] is not None else 1) < SIGNIFICANCE
                fill = BLUE if clear else "white"
                axes.plot(row["information_gain"], place, "o", color=BLUE, markerfacecolor=fill)
        axes.axvline(0, color=GREY, lw=0.8)
        axes.set_yticks(range(len(rows)), [literal(f"over {row['against']}") for row in rows])
        axes.set_title(
            literal(title if " " in title else f"Gain of “{title}”"), loc="left", size=11
        )
        axes.set_ylim(len(rows) - 0.5, -0.5)
    all_axes[-1].set_xlabel("Information gain per target (nats)")
    caption = (
        "Gain of the model in each title over those on the left, with the T test's interval. "
        "A filled point is significant at 5% by the W test."
    )
    return Picture.of("comparisons", caption, figure)
