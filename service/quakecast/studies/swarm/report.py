"""What the report says about swarms and the sequential test."""

from quakecast.core.arrays import Json, Table, records
from quakecast.report.section import Finished, Section
from quakecast.studies.swarm import figures, simulation_figures
from quakecast.studies.swarm.published import beside_paper

_DATES = ("time", "start", "end", "onset", "entered")
_PLACES = ("latitude", "longitude", "south", "north", "west", "east")
_EVENT = {"time": "date", "latitude": "latitude", "longitude": "longitude", "mag": "M"}
_MAINSHOCK = _EVENT | {
    "role": "role",
    "cluster": "cluster",
    "relatedness": "relatedness",
    "location_factor": "H_L",
    "magnitude_time_factor": "H_MT",
    "refinement_factor": "H",
}
_CLUSTER = {
    "cluster": "cluster",
    "swarms": "swarms",
    "onset": "onset",
    "latitude": "latitude",
    "longitude": "longitude",
    "mp": "Mp",
    "predicted_mag": "M predicted",
    "predicted_years": "after years",
    "state": "state",
    "principal_mag": "M that came",
    "principal_years": "after years",
}
_SEQUENCE = {name: name for name in ("number", "start", "end", "south", "north", "west", "east")}
_SEQUENCE |= {"n": "n", "m1_minus_m3": "M1 - M3", "extent_km": "extent, km", "m1": "M1", "mp": "Mp"}
_TABLES = {"mainshock": "mainshock events", "swarm": "swarms", "multiplet": "multiplets"}


def _brief(rows: list[Json]) -> list[Json]:
    def cell(name: str, value: object) -> object:
        name = name.removeprefix("paper_")
        if name in _DATES:
            return str(value)[:10]
        if not isinstance(value, float):
            return None if name == "cluster" and not value else value
        if name in ("relatedness", "location_factor", *_PLACES):
            return f"{value:.2f}"
        return f"{value:.1f}" if name in ("mag", "principal_mag", "m1", "mp") else f"{value:.3g}"

    return [{name: cell(name, value) for name, value in row.items()} for row in rows]


def _scoresheet(section: Section, tables: dict[str, Table]) -> None:
    caption = "Mainshocks, each with the cluster that gave most of its hazard"
    section.add(caption, _brief(records(tables["mainshocks"])), _MAINSHOCK)
    section.add("Clusters at the end", _brief(records(tables["clusters"])), _CLUSTER)


def _evaluation(section: Section, finished: Finished) -> None:
    result, tables = finished.outcome.result, finished.outcome.tables
    _scoresheet(section, tables)
    section.pictures += [
        figures.performance(result, tables),
        figures.overview(finished.model, tables["clusters"], tables["mainshocks"]),
        *figures.predictions(tables),
    ]


def listing(section: Section, finished: Finished) -> None:
    rows, tables = _brief(finished.outcome.result["sequences"]), finished.outcome.tables
    swarms = [row for row in rows if row["kind"] == "swarm"]
    caption = "Swarms. Mainshock events and multiplets are in sequences.csv"
    section.add(caption, swarms, _SEQUENCE | {"cluster": "cluster"})
    if finished.beside_paper:
        _beside_paper(section, finished)
    _scoresheet(section, tables)
    overview = figures.overview(finished.model, tables["clusters"], tables["mainshocks"])
    section.pictures.append(overview)


def _beside_paper(section: Section, finished: Finished) -> None:
    model, experiment = finished.model, finished.experiment
    events = experiment.catalogs.snapshot(model.catalog, model).events.during(experiment.span)
    rows = beside_paper(finished.outcome.result["sequences"], model.select(events))
    found = [row for row in rows if row["kind"]]
    section.verdicts.append(
        f"The catalog has events for {len(found)} of the paper's {len(rows)} sequences, and "
        f"{sum(row['kind'] == row['paper_kind'] for row in found)} of those get the paper's kind."
    )
    for number, (kind, title) in enumerate(_TABLES.items(), start=1):
        own = [row for row in rows if row["paper_kind"] == kind]
        columns = {"paper_number": "", "paper_locality": "locality", "kind": "kind here"}
        for name in ("start", "end", "n", "m1_minus_m3", "extent_km", "m1", "mp"):
            if any(f"paper_{name}" in row for row in own):
                columns |= {f"paper_{name}": f"{_SEQUENCE[name]}: paper", name: "here"}
        section.add(f"Table {number} of the paper, {title}, beside ours", _brief(own), columns)


def _fit(section: Section, finished: Finished) -> None:
    result = finished.outcome.result
    columns = _EVENT | {"cluster": "cluster", "cluster_mp": "Mp", "precursor_years": "after years"}
    section.add("Pairs", _brief(result["paired_mainshocks"]), columns | {"distance_km": "km away"})
    if result["pairs"]:
        pairs = finished.outcome.tables["pairs"]
        before = finished.model.model_dump(exclude={"sequences"})
        section.pictures.append(figures.regressions(pairs, before, result))


def simulation(section: Section, finished: Finished) -> None:
    result, tables = finished.outcome.result, finished.outcome.tables
    rows = [
        {"under": name} | result[f"under_{name}"] | result[f"under_{name}"]["percentiles"]
        for name in ("null", "hypothesis")
    ]
    columns = {
        "under": "drawn from the",
        "mean_events": "mean events",
        "1": "1st percentile",
        "50": "median",
        "99": "99th percentile",
        "accepted": "accepted at the end",
        "ever_accepted": "at any time",
        "rejected": "rejected at the end",
        "real_percentile": "percentile of the real result",
    }
    section.add(f"Performance factors of {result['simulations']:,} catalogs", _brief(rows), columns)
    section.pictures += simulation_figures.pictures(result, tables)


def describe(section: Section, finished: Finished) -> None:
    if part := {"evaluate": _evaluation, "fit": _fit}.get(finished.experiment.spec.type):
        part(section, finished)
