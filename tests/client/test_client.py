"""The Python client and the commands built on it, against the service."""

import io
import json
import subprocess
import sys
from datetime import UTC, date, datetime

import numpy as np
import pandas as pd
import pytest
import shapely
from typer.testing import CliRunner

from quakecast import QuakecastError
from quakecast.cli.main import app
from quakecast.cli.pairs import read_pairs
from quakecast.client import ServerError
from quakecast.client.arrays import ForecastMap
from tests.support.catalogs import HOKKAIDO, QUICK, as_csv, hokkaido
from tests.support.client import fresh_name

BARE = QUICK | {"kind": "quiescence", "declustering": "none", "aftershock_mask": False}
one_backend = pytest.mark.parametrize("api", ["sqlite"], indirect=True)


@one_backend
def test_from_a_data_frame_to_a_map(api, client):
    name, events = fresh_name(), hokkaido()
    assert client.upload(name, pd.DataFrame(events.table()).set_index("time"))["added"] == len(
        events
    )
    assert client.upload(name, as_csv(events))["unchanged"] == len(events)
    fetched = client.events(name)
    for column, values in events.table().items():
        np.testing.assert_array_equal(fetched[column], values)
    large = client.events(name, limit=2, min_mag=np.float64(7), start=date(2003, 1, 1)).to_frame()
    assert len(large) == 2 and large["time"][1] == pd.Timestamp("2003-09-25T19:50:06.360Z")
    assert client.events(name, min_mag=9.9).to_frame()["mag"].empty

    region = shapely.Polygon([(141, 39), (148, 39), (148, 45)])
    client.put_model(name, **BARE | {"catalog": name, "region": region})
    request = {"model": name, "start": np.datetime64("2003-01-01", "ns"), "idempotency_key": name}
    result = client.run("forecast", **request)
    assert (
        result["forecasts_issued"] == 1 and client.submit("forecast", **request) == result["job_id"]
    )

    when = datetime(2003, 2, 1, tzinfo=UTC)
    forecast = client.forecast(name, when)
    cells = pd.read_csv(io.BytesIO(client.download(name, 2003.1, format="csv")))
    joined = cells.merge(forecast.to_frame(), on=["latitude", "longitude"], validate="1:1")
    assert len(joined) == len(cells) and set(joined["value_x"].dropna()) == {0, 1}
    np.testing.assert_array_equal(joined["value_x"], joined["value_y"])
    row, column = np.argwhere(forecast.values == 1)[-1]
    place = forecast.latitude[row], forecast.longitude[column]
    assert client.status(name, *place, at=when)["state"] == "on"
    with pytest.warns(UserWarning, match="has expired"):
        part = client.forecast(name, layer="anomalies", bbox=(144, 40, 145, 40.5))
    assert part.values.shape == (6, 11) and part.info["kind"] == "anomalies"

    cursor = client.changes(model=name)["cursor"]
    client.run("forecast", model=name, start=2004, end=2005)
    since = client.changes(cursor, model=name, limit=1)
    assert [change["valid_from"][:7] for change in since["changes"]] == ["2004-01", "2004-07"]
    assert client.changes(since["cursor"], model=name)["changes"] == []

    with pytest.raises(ServerError, match="is missing"):
        client.run("forecast", model=name, start=1950)
    with pytest.raises(ServerError) as raised:
        client.put_model(name, catalog=name, tq_yeras=3, **BARE)
    assert raised.value.status == 422 and raised.value.detail == api.refused(
        422, "PUT", f"/v1/models/{name}", json=BARE | {"catalog": name, "tq_yeras": 3}
    )
    for awkward in ("..", f"{name}/events", f"{name}?x=1", f"{name}#"):
        with pytest.raises(QuakecastError, match="not a usable name"):
            client.put_catalog(awkward)


@one_backend
def test_events_are_joined_from_every_page(client):
    name, times = fresh_name(), pd.date_range("2000-01-01", periods=10_001, freq="h")
    client.upload(name, pd.DataFrame({"time": times, "latitude": 1, "longitude": 2, "mag": 3}))
    events = client.events(name)
    assert (events["time"] == times).all() and np.isnan(events["depth"]).all()


def test_a_map_across_180_plots_in_one_piece():
    grid = {"south": -1, "west": 179.9, "step_deg": 0.1, "rows": 1, "columns": 3}
    forecast = ForecastMap.of({"grid": grid, "values": [1, None, 0]})
    assert forecast.longitude.tolist() == [179.9, 180, 180.1]
    assert forecast.to_frame()["longitude"].tolist() == [179.9, 180, -179.9]


def test_the_client_loads_no_heavy_package():
    code = "import sys; from quakecast import Client; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numba", "scipy", "pandas", "sqlalchemy", "fastapi", "pyarrow"} & set(loaded)


@one_backend
def test_the_commands(api, client, address, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name = fresh_name()

    def run(line):
        env = {"QUAKECAST_URL": f"{address}/v1/"}
        result = CliRunner().invoke(app, line, env=env, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result

    (tmp_path / "good.csv").write_bytes(as_csv(hokkaido()))
    (tmp_path / "bad.csv").write_text("time,latitude,longitude,mag\n2001-01-01,99,0,5\n")
    with pytest.raises(QuakecastError, match=r"stopped at 'bad\.csv'.*latitude"):
        run(f"upload {name} good.csv bad.csv --complete-until 2020")
    assert api.read(f"/v1/catalogs/{name}")["complete_until"] is None
    again = run(f"upload {name} good.csv --depth-unit m --dry-run").stdout
    assert "update " in again and "nothing was stored" in again
    assert "at revision 1" in run(f"upload {name} good.csv --complete-from 1975").stdout

    (tmp_path / "m.json").write_text(json.dumps(BARE))
    assert "version 1" in run(f"model {name} --file m.json catalog={name} etas.neighbours=6").stdout
    assert json.loads(run(f"model {name}").stdout)["config"]["etas"]["neighbours"] == 6
    job = run(f"submit forecast model={name} start=2003-01-01 --no-wait").stdout.strip()
    assert json.loads(run(f"wait {job} --json").stdout)["forecasts_issued"] == 1
    summary = run(f"submit forecast model={name} start=2003").stdout.splitlines()
    assert ["forecasts_reused", "1"] in map(str.split, summary) and len(summary) < 20

    assert "has expired" in run(f"fetch {name} -o map.geojson").stderr
    assert (tmp_path / "map.geojson").read_bytes() == client.download(name, 2003, format="geojson")
    assert (
        len(run(f"fetch {name} --at 2003.1 format=csv bbox=144,40,144.1,40.1").stdout.split()) == 5
    )
    with pytest.raises(ServerError):
        run(f"fetch {name} --at 1990 -o map.geojson")
    assert (tmp_path / "map.geojson").stat().st_size
    status = client.status(name, 42, 144, at=2003.1)
    printed = run(f"status {name} --lat 42 --lon 144 --at 2003.1").stdout
    assert printed.split()[:2] == ["state", status["state"]] and status["message"] in printed

    region = "region=141,39,148,45"
    declustered = run(f"submit decluster catalog={name} {region} start=2000 end=2006 --json")
    job = api.read(f"/v1/jobs/{declustered.stderr.split()[1].rstrip('.')}")
    table = client.table(job["id"], "events")
    assert job["request"]["region"] == HOKKAIDO and table["background"].dtype == bool
    assert table["target"].sum() == json.loads(declustered.stdout)["target_events"]


def test_pairs(tmp_path):
    shape = {"type": "Feature", "geometry": None}
    (tmp_path / "r.geojson").write_text(json.dumps({"features": [shape]}))
    (tmp_path / "m.toml").write_text("a = 1\n[targets]\nmin_mag = 7\n")
    pairs = ["a=true", "targets.catalog=2020", "t=2003-01-01", "p.q=[1, 2.5]", "u=x=y"]
    assert read_pairs([*pairs, f"region=@{tmp_path}/r.geojson"], tmp_path / "m.toml") == {
        "a": True,
        "targets": {"min_mag": 7, "catalog": "2020"},
        "t": "2003-01-01",
        "p": {"q": [1, 2.5]},
        "u": "x=y",
        "region": shape,
    }
    names = read_pairs(["large_events=2020", "min_mag=5", "a.large_events=null"])
    assert names == {"large_events": "2020", "min_mag": 5, "a": {"large_events": None}}
    mistakes = {
        "a": "NAME=VALUE",
        "a={b:1}": "not JSON",
        "region=1,2,3": "WEST",
        "a=1 a.b=2": "'a'",
    }
    for line, words in mistakes.items():
        with pytest.raises(QuakecastError, match=words):
            read_pairs(line.split())
