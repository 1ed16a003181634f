"""Which part of the report describes which experiment."""

from quakecast.report import alarms, probabilities, rates
from quakecast.report.section import Section
from quakecast.studies.swarm import report
from quakecast.study_file import Finished


def describe(finished: Finished) -> Section:
    """Return an experiment's verdicts, tables and figures."""
    result, entry, model = finished.outcome.result, finished.entry, finished.model
    verdicts = [result["verdict"]] if result.get("verdict") else []
    section = Section(finished.name, entry.title or finished.name, verdicts, result["warnings"])
    if model.forecast_kind == "alarm":
        alarms.describe(section, finished)
    elif entry.type == "fit":
        fitted = [{"name": name, "value": value} for name, value in result["parameters"].items()]
        for row in fitted:
            row["deviation"] = result.get("standard_errors", {}).get(row["name"])
            row["bound"] = result.get("on_bound", {}).get(row["name"])
        columns = {"name": "", "value": "value", "deviation": "standard error", "bound": "on bound"}
        section.add("Fitted values", fitted, columns)
    elif entry.type == "sweep":
        section.add("Models", result["models"], {name: name for name in result["models"][0]})
    elif entry.type in ("series", "verify") or model.forecast_kind == "probability":
        probabilities.describe(section, finished)
    elif entry.type not in ("simulate", "sequences"):
        rates.describe(section, finished)
    if entry.type == "simulate" or model.kind == "swarm":
        report.describe(section, finished)
    return section
