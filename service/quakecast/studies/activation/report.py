"""What the report says about a series."""

from quakecast.report.section import Finished, Section, short
from quakecast.studies.activation import figures
from quakecast.studies.activation.series import ProbabilitySeries


def series(section: Section, finished: Finished) -> None:
    experiment = finished.experiment
    assert isinstance(experiment, ProbabilitySeries)
    result, model, span = finished.outcome.result, experiment.model, experiment.span
    parts = {"whole region": result, **result["subregions"]}
    rows = [
        {"name": name, "response": response, "note": part.get("note")}
        | {key: short(part[key]) for key in ("b_value", "averaging_years")}
        | {key: short(value) for key, value in summary.items()}
        for name, part in parts.items()
        for response, summary in part["responses"].items()
    ]
    columns = {"name": "", "response": "", "b_value": "b", "averaging_years": "averaging years"}
    columns |= {"mean": "mean", "standard_deviation": "deviation", "peak": "peak"}
    columns |= {"share_above_band": "share of time above band"}
    columns |= {"large_above_band": "large earthquakes then", "large_forecast": "of", "note": ""}
    section.add("Probabilities", rows, columns)
    catalog = experiment.catalogs.snapshot(model.catalog, model).events.before(span.end_us)
    if len(counted := model.select(catalog)):
        any_depth = catalog[catalog.mag >= model.lowest_mag()]
        section.pictures += [figures.depths(model, any_depth), figures.epicentres(model, counted)]
    for history, (name, part) in zip(experiment.histories, parts.items(), strict=True):
        events = history.events.during(span)
        section.pictures.append(figures.series(model, result["times"], name, part, events))
    if maps := finished.outcome.tables.get("maps"):
        section.pictures += figures.maps(model, maps, experiment.histories[0])
