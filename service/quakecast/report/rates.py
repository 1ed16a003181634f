"""What the report says about experiments on rates."""

from quakecast.core.arrays import records
from quakecast.report import rate_figures
from quakecast.report.section import Finished, Section, rounded

SCORES = {"name": "", "expected_events": "expected", "log_likelihood": "ln L"}
SCORES |= {"information_gain": "gain over uniform"}
PARTS = {name: f"{name}, per target" for name in ("time", "place", "magnitude")}
TESTS = {"information_gain": "gain", "interval_low": "from", "interval_high": "to"}
TESTS |= {"t_p_value": "T test p", "w_p_value": "W test p"}


def fit(section: Section, finished: Finished) -> None:
    result = finished.outcome.result
    rows = [{"name": name, "value": value} for name, value in result["parameters"].items()]
    for row in rows:
        row["deviation"] = result.get("standard_errors", {}).get(row["name"])
        row["bound"] = result.get("on_bound", {}).get(row["name"])
    columns = {"name": "", "value": "value", "deviation": "standard error", "bound": "on bound"}
    section.add("Fitted values", rows, columns)


def ranking(section: Section, finished: Finished) -> None:
    rows = finished.outcome.result["models"]
    section.add("Models", rows, {name: name for name in rows[0]})


def comparison(section: Section, finished: Finished) -> None:
    rows = records(finished.outcome.tables["comparisons"])
    section.add("Paired tests", rounded(rows), {"against": "against"} | TESTS)
    section.pictures.append(rate_figures.comparisons({finished.model_name: rows}))


def evaluation(section: Section, finished: Finished) -> None:
    result = finished.outcome.result
    models = {"model": result, "uniform": result["baseline"]}
    if fair := result["smoothed_baseline"]:
        models["smoothed"] = fair | {"information_gain": None}
        if None not in (fair["information_gain"], result["information_gain"]):
            gain = result["information_gain"] - fair["information_gain"]
            models["smoothed"]["information_gain"] = gain
    rows = [
        scores | scores.get("log_likelihood_per_event", {}) | {"name": name}
        for name, scores in models.items()
    ]
    section.add(f"Scores on {result['target_events']} targets", rounded(rows), SCORES | PARTS)
    shown = ("time", "latitude", "longitude", "depth", "mag", "log_ratio")
    section.add("Targets", rounded(result["targets"]), {name: name for name in shown})
    section.pictures.append(rate_figures.in_time(finished.outcome.tables["in_time"]))
