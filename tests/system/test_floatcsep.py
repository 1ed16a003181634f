"""floatCSEP itself runs the example, with one more model that is on a server."""

import hashlib
import json
import os
import shutil
import subprocess
import sys
import time
import tomllib
from pathlib import Path

import numpy as np
import pytest
import yaml

import quakecast
from quakecast.cli.floatcsep import floatcsep
from quakecast.core.errors import InputError
from tests.support.catalogs import as_csv, hokkaido
from tests.support.shared import ROOT
from tests.support.stack import environment

REGION = {"south": 36, "north": 46, "west": 140, "east": 150}
SUP = {"kind": "sup", "region": REGION, "grid_step_deg": 0.5}
# floatCSEP's own command, in a process that can open no connection.
OFFLINE = """
import sys
def refuse(event, arguments):
    if event in ("socket.connect", "socket.getaddrinfo"):
        print("TRIED THE NETWORK", arguments, flush=True)
        raise OSError("no network")
sys.addaudithook(refuse)
from floatcsep.commands.main import floatcsep
floatcsep()
"""


@pytest.fixture
def example(tmp_path):
    made = shutil.ignore_patterns("results", "input", "forecasts", "*_????????")
    return shutil.copytree(ROOT / "examples/floatcsep", tmp_path / "example", ignore=made).resolve()


@pytest.fixture
def zone(monkeypatch):
    def set_zone(name):
        monkeypatch.setenv("TZ", name)
        time.tzset()

    set_zone("UTC")
    yield set_zone
    monkeypatch.undo()
    time.tzset()


def ask(folder, *more, start="2003-01-01T00:00:00", catalog=None):
    """Call a model as floatCSEP does, and return its rates."""
    (folder / "input").mkdir(exist_ok=True)
    (folder / "input/catalog.csv").write_text(
        catalog or (folder.parent / "catalog.csv").read_text()
    )
    lines = [f"start_date = {start}", "end_date = 2003-07-01T00:00:00", "force = False", *more]
    (folder / "input/args.txt").write_text("\n".join(lines))
    floatcsep(folder)
    return np.loadtxt(max((folder / "forecasts").iterdir(), key=os.path.getmtime))


def run_floatcsep(api, example, config, models):
    for name in models:
        # With its environment in place, floatCSEP has nothing to install.
        digest = hashlib.md5(str(example / name).encode()).hexdigest()[:8]
        (example / name / f"{name}_{digest}/bin").mkdir(parents=True)
        (example / name / f"{name}_{digest}/bin/activate").touch()

    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    own = {"TZ": "UTC", "PATH": path, "MPLBACKEND": "Agg", "VIRTUAL_ENV": sys.prefix}
    run = subprocess.run(
        [sys.executable, "-c", OFFLINE, "run", config],
        cwd=example,
        env=environment(url=api.base_url) | own,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=900,
    )
    assert run.returncode == 0 and "TRIED THE NETWORK" not in run.stdout, run.stdout[-3000:]
    assert (example / "results/report.md").exists()


@pytest.mark.parametrize("api", ["sqlite"], indirect=True)
def test_floatcsep_runs_the_example_from_files_and_on_a_server(api, example):
    catalog = api.new_catalog((example / "catalog.csv").read_bytes())
    stored = api.new_model(catalog=catalog, **SUP)
    (example / "served").mkdir()
    (example / "served/quakecast.toml").write_text(f'model = "{stored}"')
    models = yaml.safe_load((example / "models.yml").read_text())
    served = models[1]["sup"] | {"path": "served", "func": "quakecast floatcsep served"}
    (example / "models.yml").write_text(yaml.safe_dump([*models, {"served": served}]))
    config = example / "config.yml"
    config.write_text(config.read_text().replace("start_date: 2003-01", "start_date: 2003-07"))
    run_floatcsep(api, example, "config.yml", ("eepas", "sup", "served"))

    # The second window is in a leap year.
    for start, end in (("2003-07-01", "2004-01-01"), ("2004-01-01", "2004-07-01")):
        found = {
            file.stem: json.loads(file.read_text())
            for file in (example / f"results/{start}_{end}/evaluations").iterdir()
        }
        ours = api.result("consistency", model=stored, start=start, end=end)
        for name in ("sup", "served"):
            number = found[f"N_{name}"]
            assert number["observed_statistic"] == ours["target_events"] > 0
            assert number["test_distribution"][1] == pytest.approx(ours["expected_events"], 1e-9)
            spatial = found[f"S_{name}"]["observed_statistic"]
            assert spatial == pytest.approx(ours["tests"]["S"]["statistic"], 1e-9)
        assert found["T_served"]["observed_statistic"] == pytest.approx(0, abs=1e-9)
        assert 0 < abs(found["T_eepas"]["observed_statistic"]) < 5


@pytest.mark.parametrize("api", ["sqlite"], indirect=True)
def test_floatcsep_scores_the_catalogs_of_etas_as_our_job_does(api, example):
    setup, config = example / "etas/quakecast.toml", example / "catalog_based.yml"
    settings = tomllib.loads(setup.read_text())["model"]
    stored = api.new_model(**settings | {"catalog": api.new_catalog(as_csv(hokkaido()))})
    setup.write_text(f'model = "{stored}"')
    config.write_text(config.read_text().replace("end_date: 2003-10-10", "end_date: 2003-10-03"))
    run_floatcsep(api, example, config.name, ["etas"])
    seen = api.new_catalog((example / "catalog.csv").read_bytes())
    ours = api.result("consistency", model=stored, catalog=seen)["catalog_tests"]
    assert ours["N"]["statistic"] > 0
    for name in "NS":
        path = example / f"results/2003-09-26_2003-10-03/evaluations/{name}_etas.json"
        theirs = json.loads(path.read_text())
        assert theirs["observed_statistic"] == pytest.approx(ours[name]["statistic"])
        assert theirs["quantile"][1] == pytest.approx(ours[name]["delta2"], abs=0.01)

    url = f"/v1/models/{stored}/forecasts/latest?format=csep_catalogs"
    whole, head = api.get(url), api.head(url)
    assert whole.text.startswith("lon,lat,mag") and not head.content
    assert api.get(url, headers={"If-None-Match": head.headers["etag"]}).status_code == 304
    assert 1 < api.get(f"{url}&min_mag=6.45").text.count("\n") < whole.text.count("\n")
    for more, words in (("min_mag=3", "says nothing from 3"), ("quantity=rate", "leave out")):
        assert words in api.refused(422, "GET", f"{url}&{more}")


def test_rates_are_per_year_and_ignore_what_floatcsep_shows_of_the_future(example, zone):
    rates = ask(example / "sup")
    (direct,) = quakecast.forecast(
        SUP | {"catalog": "c"}, {"c": example / "catalog.csv"}, start=2003, end="2003-07-01"
    )
    np.testing.assert_allclose(rates[:, 8] * 181 / 365, direct["rates"].ravel())
    lines = (example / "catalog.csv").read_text().splitlines()
    past = [line for line in lines if ",2003-" not in line and ",2004-" not in line]
    assert len(past) < len(lines)
    np.testing.assert_array_equal(ask(example / "sup", catalog="\n".join(past)), rates)


def test_arguments_replace_settings_and_the_region_file_picks_the_cells(example, zone):
    (example / "two.txt").write_text("lon,lat\n140.5,40\n140,36.5\n")
    rates = ask(example / "sup", "name = 7", "mag_bin = 1.55", "cells = ../two.txt")
    assert (example / "sup/forecasts/7_2003-01-01_2003-07-01.dat").exists()
    assert rates[:, [0, 2, 6]].tolist() == [
        [140, 36.5, 5.95],
        [140, 36.5, 7.5],
        [140.5, 40, 5.95],
        [140.5, 40, 7.5],
    ]


def test_what_would_spoil_the_scores_is_refused(example, zone):
    for more, words in (
        (["kind = eepas", "min_mag = 4.45"], r"cuts its catalog.*\[catalogs.input\]"),
        (["grid_step_deg = 0.25"], "same grid_step_deg"),
        (["grid_step_deg = 1"], "same grid_step_deg"),
        (["forecast_type = catalog"], "simulates no catalogs"),
        (["b_valeu = 1"], "b_valeu: no such field"),
        (["model = stored", "b_value = 1"], "cannot change a model on a server"),
    ):
        with pytest.raises(InputError, match=words):
            ask(example / "sup", *more)
    with pytest.raises(InputError, match="whole days"):
        ask(example / "sup", start="2003-01-01T06:00:00")
    with pytest.raises(InputError, match=r"args\.txt"):
        floatcsep(example)
    zone("JST-9")
    with pytest.raises(InputError, match="TZ=UTC"):
        ask(example / "sup")
    assert not (example / "sup/forecasts").exists()
