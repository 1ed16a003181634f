"""What the report says about EEPAS and its tectonic classes."""

from typing import TYPE_CHECKING, cast

from quakecast import data
from quakecast.core.arrays import Json
from quakecast.report import rate_figures
from quakecast.report.rates import SCORES, TESTS
from quakecast.report.section import Finished, Section, rounded
from quakecast.studies.eepas import class_maps, figures
from quakecast.studies.eepas.spec import HALF_BAND_DEG

if TYPE_CHECKING:
    from quakecast.studies.eepas.class_study import ClassStudy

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
_PREDICTORS = {"C": "crust", "I": "interface", "S": "slab", "s": "shallow slab"}
_SCORES = {"targets": "n", "i_ppe": "I PPE", "i_eepas": "I EEPAS"}
_VALUES = {"a_m": "aM", "a_t": "aT", "sigma_a_km": "sigma A (km)", "mu": "μ"}


def describe(section: Section, finished: Finished) -> None:
    if smoothed := finished.outcome.result.get("ppe"):
        section.add("Its PPE alone", rounded([smoothed | {"name": "PPE"}]), SCORES)


def _spelt(case: str) -> str:
    """Return a case's predictors in words."""
    letters, _, weighted = case.partition(" ")
    smoothed, *rest = (" + ".join(_PREDICTORS[one] for one in part) for part in letters.split("/"))
    text = f"{rest[0]}, with PPE from {smoothed}" if rest else smoothed
    return text + ", weighted" * bool(weighted)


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
    experiment = cast("ClassStudy", finished.experiment)
    (events, regions), middle = experiment.classes_and_regions(), result["section_latitude"]
    section.pictures += [
        class_maps.classes(grid, events, (middle - HALF_BAND_DEG, middle + HALF_BAND_DEG)),
        class_maps.depths(grid, events, finished.model.max_depth_km),
        figures.cross_section(grid, tables["section"], tables["section_surfaces"], middle),
        figures.scale_increase(),
        class_maps.regions(grid, regions),
    ]
    if result["best"].keys() - {"all"}:
        section.pictures.append(figures.scaling_relations(result["best"]))
    groups: dict[str, list[Json]] = {}
    for row in result["comparisons"]:
        title = f"{row['class'].capitalize()}, {row['targets']} targets: {_spelt(row['best'])}"
        groups.setdefault(title, []).append(row | {"against": _spelt(row["against"])})
    if groups:
        section.pictures.append(rate_figures.comparisons(groups))
    if "densities" in tables:
        section.pictures.append(figures.densities(grid, tables["densities"], result["map"]))
