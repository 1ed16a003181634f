"""What the report says about experiments on probabilities."""

from quakecast.core.arrays import Json
from quakecast.models.activation.config import ActivationConfig
from quakecast.report import probability_figures
from quakecast.report.section import Section
from quakecast.studies.activation import figures
from quakecast.studies.activation.series import ProbabilitySeries
from quakecast.study_file import Finished


def describe(section: Section, finished: Finished) -> None:
    """Add an experiment's tables and figures."""
    if isinstance(finished.experiment, ProbabilitySeries):
        _series(section, finished, finished.experiment)
    else:
        _verification(section, finished.outcome.result)


def _series(section: Section, finished: Finished, experiment: ProbabilitySeries) -> None:
    result, model, span = finished.outcome.result, finished.model, finished.entry.period()
    assert isinstance(model, ActivationConfig)
    parts = {"whole region": result, **result["subregions"]}
    rows = [
        {"name": name, "response": response, "note": part.get("note")}
        | {key: _short(part[key]) for key in ("b_value", "averaging_years")}
        | {key: _short(value) for key, value in summary.items()}
        for name, part in parts.items()
        for response, summary in part["responses"].items()
    ]
    columns = {"name": "", "response": "", "b_value": "b", "averaging_years": "averaging years"}
    columns |= {"mean": "mean", "standard_deviation": "deviation", "peak": "peak"}
    columns |= {"share_above_band": "share of time above band"}
    columns |= {"large_above_band": "large earthquakes then", "large_forecast": "of", "note": ""}
    section.add("Probabilities", rows, columns)
    for history, (name, part) in zip(experiment.histories, parts.items(), strict=True):
        events = history.events.between(span.start_us, span.end_us)
        section.pictures.append(figures.series(model, result["times"], name, part, events))
    if maps := finished.outcome.tables.get("maps"):
        section.pictures += figures.maps(model, maps, experiment.histories[0])


def _verification(section: Section, result: Json) -> None:
    over = {
        "auc": result["auc_over_baseline"],
        "auc_interval": result["auc_over_baseline_interval"],
    }
    compared = {"model": result, "past seismicity": result["baseline"], "difference": over}
    rows = [
        {"name": name}
        | {key: _short(scores.get(key)) for key in ("auc", "auc_interval", "expected_events")}
        | {key: _short(scores.get(key), 4) for key in ("brier_score", "information_gain")}
        for name, scores in compared.items()
    ]
    columns = {"name": "", "auc": "mean ROC area", "auc_interval": "its interval"}
    columns |= {"brier_score": "Brier score", "expected_events": "expected targets"}
    columns |= {"information_gain": "gain over a uniform model"}
    caption = f"Scores of {result['issue_times']} maps on {result['target_events']} targets"
    section.add(caption, rows, columns)
    if result["reliability"]:
        section.pictures.append(probability_figures.verification(result))


def _short(value: object, digits: int = 3) -> object:
    if isinstance(value, list) and len(value) == 2:
        return " to ".join(str(_short(end, digits)) for end in value)
    return f"{value:.{digits}g}" if isinstance(value, float) else value
