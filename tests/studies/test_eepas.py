import json

import numpy as np
import pytest

import quakecast
from quakecast.experiments.joint import JointSpec
from quakecast.models.registry import parse_model
from quakecast.study_file import load_study
from tests.support.catalogs import HOKKAIDO, as_csv, hokkaido
from tests.support.shared import ROOT
from tests.support.stack import command

MODEL = {"kind": "eepas", "catalog": "c", "region": HOKKAIDO, "min_mag": 4.95, "target_mag": 6.25}
STUDY = """
[catalogs]
c = { file = "c.csv" }
[surfaces]
plane = "elsewhere.csv"
[model]
kind = "eepas"
catalog = "c"
surfaces = ["plane"]
region = { south = 39, north = 45, west = 141, east = 148 }
min_mag = 5.45
target_mag = 5.95
interface_km = 18
grid_step_deg = 0.5
[models]
ppe = { kind = "ppe" }
[experiments]
classes = { type = "class_study", start = 1990, split = 2003, end = 2010, beside_paper = true }
fit = { type = "fit", start = 1990, end = 2003, free = ["ppe_a", "mu"] }
test = { type = "evaluate", start = 2000, end = 2010 }
compare = { type = "compare", against = "ppe", start = 2003, end = 2010 }
"""


def test_a_study_fits_classes_and_passes_fitted_models_on(tmp_path, slab):
    east, north = np.meshgrid(slab.eastings, slab.latitudes)
    nodes = np.column_stack([east.ravel(), north.ravel(), slab.depth_km.ravel()])
    np.savetxt(tmp_path / "plane.csv", nodes, delimiter=",", header="lon,lat,depth", comments="")
    (tmp_path / "c.csv").write_bytes(as_csv(hokkaido()))
    (tmp_path / "study.toml").write_text(STUDY)
    run = command("run", "study.toml", "--out", "out", "--surface", "plane=plane.csv", cwd=tmp_path)
    assert run.returncode == 0, run.stderr
    results = json.loads((tmp_path / "out/result.json").read_text())["experiments"]
    assert results["test"]["in_sample"] and results["test"]["config"] == results["fit"]["config"]
    study = results["classes"]
    tables = {name: {row["case"]: row for row in rows} for name, rows in study["scores"].items()}
    counts = [tables["table_7"][name]["targets"] for name in ("all", "crust", "interface", "slab")]
    assert counts[0] == sum(counts[1:]) == tables["table_9"]["fitting all aggregate"]["targets"]
    best = max(row["i_eepas"] for row in tables["table_2"].values() if "i_eepas" in row)
    assert tables["table_7"]["slab"]["i_eepas"] == best
    files = {"c": tmp_path / "c.csv"}, {"plane": tmp_path / "plane.csv"}
    alone = quakecast.evaluate(
        study["best"]["slab"], files[0], surfaces=files[1], start=2003, end=2010
    )
    assert alone.result["information_gain"] == pytest.approx(tables["table_8"]["slab"]["i_eepas"])
    pictures = {path.stem for path in (tmp_path / "out/experiments/classes").glob("*.png")}
    maps = {"classes", "class_depths", "class_regions", "scale_increase"}
    assert pictures == {"cross_section", "scaling_relations", "comparisons", "aggregate"} | maps


def test_the_library_takes_whole_models_to_compare_with(tmp_path):
    (tmp_path / "c.csv").write_bytes(as_csv(hokkaido()))
    catalogs, span = {"c": quakecast.read_catalog(tmp_path / "c.csv")}, {"start": 1995, "end": 2009}
    paired = quakecast.compare(MODEL, catalogs, against=MODEL | {"kind": "ppe"}, **span).result
    alone = quakecast.evaluate(MODEL, catalogs, **span).result
    over_ppe = alone["information_gain"] - alone["ppe"]["information_gain"]
    assert paired["information_gain"] == pytest.approx(over_ppe)
    low = quakecast.compare(MODEL | {"min_mag": 3.95}, catalogs, against=MODEL, **span).result
    assert "starts at" in str(low["warnings"]) and "starts at" not in str(paired)
    (forecast,) = quakecast.forecast(MODEL | {"horizon_days": 10}, catalogs, start=2000)
    assert forecast["valid_until"] == "2000-01-11T00:00:00Z"
    assert forecast["rates"].sum(axis=2) == pytest.approx(forecast["values"])


@pytest.mark.parametrize(
    "ours, theirs, names",
    [
        ({}, {"by_class": {"crust": {}, "interface": {}, "slab": {}}}, []),
        ({"target_class": "slab"}, {"by_class": {"slab": {}}}, []),
        ({}, {"by_class": {"interface": {}, "slab": {}}}, ["target_class"]),
        ({"target_class": "slab"}, {"target_class": "crust"}, ["target_class"]),
        ({"target_class": "slab"}, {"target_class": "slab", "interface_km": 9}, ["interface_km"]),
    ],
)
def test_models_of_other_earthquakes_are_told_apart(ours, theirs, names):
    first, second = (parse_model(MODEL | {"surfaces": ["plane"]} | own) for own in (ours, theirs))
    assert first.unlike(second) == second.unlike(first) == names


@pytest.mark.parametrize("name", sorted(path.name for path in (ROOT / "examples").glob("*.toml")))
def test_every_example_is_a_valid_study(name):
    study = load_study(ROOT / "examples" / name, {})
    for entry in study.experiments.values():
        named = entry.model_names() if isinstance(entry, JointSpec) else [entry.model]
        assert set(named) <= study.all_models().keys()
