"""A scoreboard's part of a report."""

from quakecast.experiments.base import Outcome
from quakecast.formats.drawing import Picture
from quakecast.report.scoreboard_figures import FIGURES
from quakecast.report.section import Section, short

_GAINS = {
    "model": "Model",
    "information_gain": "Gain",
    "interval": "Interval",
    "expected_events": "Expected",
    "target_events": "Observed",
    "number_gain": "Number",
    "place_gain": "Place",
    "magnitude_gain": "Magnitude",
    "sequence_share": "Share from the largest sequence",
    "gain_without_sequence": "Gain without it",
}
_BINARY = {
    "model": "Model",
    "binary_log_gain": "Binary log gain",
    "binary_interval": "Interval",
    "brier_skill": "Brier skill",
    "expected_events": "Expected",
    "target_events": "Observed",
}
_ALARMS = {
    "model": "Model",
    "alarm_fraction": "Weighted alarm fraction",
    "hits": "Hits",
    "misses": "Misses",
    "undecidable": "Undecidable",
    "gain": "Gain",
    "p_value": "p",
}


def scoreboard(section: Section, outcome: Outcome) -> None:
    result, rows = outcome.result, []
    for row in result["ranking"]:
        shown = {name: short(value) for name, value in row.items() if not name.endswith("gain")}
        parts = {f"{part}_gain": gain for part, gain in (row["gain_parts"] or {}).items()}
        label = row["model"] + " (in-sample)" * row["in_sample"]
        expected = f"{row['expected_events']:,.1f}"
        rows.append(row | shown | parts | {"model": label, "expected_events": expected})
    over = f"over '{result['baseline']}'"
    with_rates = [row for row in rows if row["log_likelihood"] or row["targets_at_rate_zero"]]
    section.add(f"Nats per target {over}", with_rates, _GAINS)
    section.add(f"Scores of at least one target in a cell, {over}", rows, _BINARY)
    section.add("Alarms, weighted by the baseline's rates", result["alarms"], _ALARMS)
    section.add("Verdicts", result["ranking"], {"model": "Model", "verdict": "Verdict"})
    section.verdicts += [
        f"Alarms of '{row['model']}': {row['verdict']}" for row in result["alarms"]
    ]
    if sequence := result["largest_sequence"]:
        main = sequence["mainshock"]
        section.verdicts.append(
            f"The largest sequence, round the M {main['mag']:g} of {main['time'][:10]}, holds "
            f"{sequence['target_events']:,} of the targets."
        )
    for name in result["figures"]:
        caption, draw = FIGURES[name]
        section.pictures.append(Picture.of(name, caption, draw(result, outcome.tables)))
