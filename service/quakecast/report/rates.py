"""What the report says about experiments on rates."""

from quakecast import data
from quakecast.core.arrays import Json, records
from quakecast.report import rate_figures
from quakecast.report.section import Section
from quakecast.study_file import Finished

_TITLES = {
    1: "No classes",
    2: "Slab targets",
    3: "Shallow slab targets",
    4: "Interface targets",
    5: "Crustal targets",
    6: "Crustal targets, with other predictors for PPE",
    7: "Each class's best model, in the learning period",
    8: "Those models in the test period",
    9: "The aggregate and the simple model",
}
_SCORES = {"targets": "n", "i_ppe": "I PPE", "i_eepas": "I EEPAS"}
_VALUES = {"a_m": "aM", "a_t": "aT", "sigma_a_km": "sigmaA", "mu": "mu"}
_TESTS = {"information_gain": "gain", "interval_low": "from", "interval_high": "to"}
_TESTS |= {"t_p_value": "T test p", "w_p_value": "W test p"}


def _rounded(rows: list[Json]) -> list[Json]:
    return [
        {
            k: f"{v:.2f}" if isinstance(v, float) and not k.endswith("p_value") else v
            for k, v in row.items()
        }
        for row in rows
    ]


def describe(section: Section, finished: Finished) -> None:
    """Add an experiment's tables and figures."""
    result, tables = finished.outcome.result, finished.outcome.tables
    if finished.entry.type == "class_study":
        _class_study(section, finished)
    elif finished.entry.type == "compare":
        rows = records(tables["comparisons"])
        section.add("Paired tests", _rounded(rows), {"against": "against"} | _TESTS)
        section.pictures.append(rate_figures.comparisons({finished.entry.model: rows}))
    else:
        models = {"model": result, "its PPE": result.get("ppe"), "uniform": result["baseline"]}
        rows = [scores | {"name": name} for name, scores in models.items() if scores]
        columns = {"name": "", "expected_events": "expected", "log_likelihood": "ln L"}
        columns |= {"information_gain": "gain over uniform"}
        section.add(f"Scores on {result['target_events']} targets", _rounded(rows), columns)
        shown = ("time", "latitude", "longitude", "depth", "mag", "log_ratio")
        section.add("Targets", _rounded(result["targets"]), {name: name for name in shown})
        section.pictures.append(rate_figures.in_time(tables["in_time"]))


def _class_study(section: Section, finished: Finished) -> None:
    result, tables, grid = finished.outcome.result, finished.outcome.tables, finished.model.grid()
    paper = data.published_information() if finished.entry.beside_paper else {}
    section.verdicts.append(
        "A case names its predictors: C crust, I interface, S slab and s shallow slab. After a "
        "slash come those of the time-varying part, where they differ."
    )
    for number, title in _TITLES.items():
        rows, columns = result["scores"][f"table_{number}"], {"case": ""}
        present = {name for row in rows for name in row}
        for name, heading in ({"predictors": "predictors"} | _SCORES | _VALUES).items():
            columns |= {name: heading} if name in present else {}
            theirs = [paper.get((number, row["case"]), {}).get(name) for row in rows]
            if any(value is not None for value in theirs):
                columns[f"paper_{name}"] = "paper"
                shown = [int(v) if v and name == "targets" else v for v in theirs]
                rows = [row | {f"paper_{name}": v} for row, v in zip(rows, shown, strict=True)]
        columns |= {"delta_i": "EEPAS less PPE"}
        if "on_bound" in present:
            columns["notes"] = "on a bound"
            for row in rows:
                unsure = ["(not converged)"] * (row.get("converged") is False)
                row["notes"] = " ".join([*row.get("on_bound", []), *unsure])
        section.add(f"Table {number}. {title}", _rounded(rows), columns)
    columns = {"class": "class", "best": "best", "against": "against", "targets": "n"} | _TESTS
    section.add("Each best model against the others", _rounded(result["comparisons"]), columns)
    band = tables["section"], tables["section_surfaces"], result["section_latitude"]
    section.pictures.append(rate_figures.cross_section(grid, *band))
    if result["best"].keys() - {"all"}:
        section.pictures.append(rate_figures.scaling_relations(result["best"]))
    groups: dict[str, list[Json]] = {}
    for row in result["comparisons"]:
        groups.setdefault(f"{row['class']}: {row['best']}, n = {row['targets']}", []).append(row)
    if groups:
        section.pictures.append(rate_figures.comparisons(groups))
    if "densities" in tables:
        section.pictures.append(rate_figures.densities(grid, tables["densities"], result["map"]))
