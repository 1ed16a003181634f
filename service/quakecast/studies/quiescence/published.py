"""Our scores beside Tables 2 to 6 of Katsumata and Nakatani (2021)."""

from collections.abc import Iterator

from quakecast import data
from quakecast.core.arrays import Json, table_of
from quakecast.core.time import decimal_year, parse_time
from quakecast.evaluation.alarms import SIGNIFICANCE
from quakecast.experiments.alarms.sweep import median_of
from quakecast.experiments.base import Outcome

_RULE = ("tq_years", "radius_km", "ta_years")
_SCORES = {"alarm_fraction": "f", "hit_rate": "r", "gain": "gain", "p_value": "p"}
_MARKS = {"on": "1", "off": "0", "undecidable": "-"}


def _scored(result: Json) -> Iterator[tuple[Json, Json, Json]]:
    for model in result.get("models", []):
        yield result, model, model
    for fold in result.get("folds", []):
        for model in fold["models"]:
            yield fold["learning"], model, model["learning"]
    if "alarm_fraction" in result:
        yield result, {}, result | {"target_states": [t["state"] for t in result["targets"]]}


def group_of(learning_gain: float | None, evaluation_gain: float | None) -> str | None:
    """Return an elite's group in the paper's Figure 8b, by the share of its gain that it keeps.

    The paper draws the groups round clusters. These limits give all 39 of its elites their group.
    """
    if not learning_gain or evaluation_gain is None:
        return None
    kept = evaluation_gain / learning_gain
    return "A" if kept < 1 / 3 else "B" if kept < 0.6 else "C"


def beside_paper(outcome: Outcome) -> Outcome:
    """Add each published row whose span, Tq, R and Ta the experiment has scored too."""
    result = outcome.result
    ours: dict[tuple[float, ...], Json] = {}
    for span, settings, score in _scored(result):
        years = (decimal_year(parse_time(span[end])) for end in ("start", "end"))
        ours.setdefault((*years, *((result["config"] | settings).get(n) for n in _RULE)), score)
    rows = []
    for paper in data.published_scores():
        if score := ours.get(tuple(paper[name] for name in ("start", "end", *_RULE)), {}):
            row = {"paper_table": int(paper["table"]), "paper_model": paper["model"]}
            row |= {name: paper[name] for name in ("start", "end", *_RULE)}
            for name, theirs in _SCORES.items():
                row |= {name: score[name], f"paper_{name}": paper[theirs]}
            marks = "".join(_MARKS[state] for state in score["target_states"])
            rows.append(row | {"alerted": marks, "paper_alerted": paper["alerted"]})
    for fold in result.get("folds", []):
        for elite in fold["elites"]:
            elite["group"] = group_of(elite["learning"]["gain"], elite["evaluation"]["gain"])
    comparison = {"verdict": _verdict(rows), "rows": rows}
    tables = {"beside_paper": table_of(rows)} if rows else {}
    return Outcome(result | {"beside_paper": comparison}, outcome.tables | tables)


def _verdict(rows: list[Json]) -> str:
    rows = [row for row in rows if row["gain"] is not None]
    if not rows:
        return "The paper's tables hold no model that was scored here over the same years."
    if len(rows) == 1:
        return "The paper has a gain of {paper_gain:g} and p = {paper_p_value:g}.".format(**rows[0])
    ours, theirs = (sum(r[f"{p}p_value"] < SIGNIFICANCE for r in rows) for p in ("", "paper_"))
    excess = [row["alarm_fraction"] - row["paper_alarm_fraction"] for row in rows]
    return (
        f"Of {len(rows)} published scores, p is below {SIGNIFICANCE:g} for {ours} here and for "
        f"{theirs} in the paper. The median gain is {median_of(rows, 'gain'):.2f} here and "
        f"{median_of(rows, 'paper_gain'):.2f} there, and our alarm fraction differs from theirs by "
        f"{min(excess):+.2f} to {max(excess):+.2f}. These figures are for one seed."
    )
