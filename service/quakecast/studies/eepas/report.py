"""What the report says about EEPAS and its tectonic classes."""

from quakecast import data
from quakecast.core.arrays import Json
from quakecast.report import rate_figures
from quakecast.report.rates import SCORES, TESTS
from quakecast.report.section import Finished, Section, rounded
from quakecast.studies.eepas import figures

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


def describe(section: Section, finished: Finished) -> None:
    if smoothed := finished.outcome.result.get("ppe"):
        section.add("Its PPE alone", rounded([smoothed | {"name": "PPE"}]), SCORES)


def class_study(section: Section, finished: Finished) -> None:
    result, tables, grid = finished.outcome.result, finished.outcome.tables, finished.model.grid()
    paper = data.published_information() if finished.beside_paper else {}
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
        section.add(f"Table {number}. {title}", rounded(rows), columns)
    columns = {"class": "class", "best": "best", "against": "against", "targets": "n"} | TESTS
    section.add("Each best model against the others", rounded(result["comparisons"]), columns)
    band = tables["section"], tables["section_surfaces"], result["section_latitude"]
    section.pictures.append(figures.cross_section(grid, *band))
    if result["best"].keys() - {"all"}:
        section.pictures.append(figures.scaling_relations(result["best"]))
    groups: dict[str, list[Json]] = {}
    for row in result["comparisons"]:
        groups.setdefault(f"{row['class']}: {row['best']}, n = {row['targets']}", []).append(row)
    if groups:
        section.pictures.append(rate_figures.comparisons(groups))
    if "densities" in tables:
        section.pictures.append(figures.densities(grid, tables["densities"], result["map"]))
