"""What every kind of model must do: those in the registry, and the example plug-in."""

import io
import time
from dataclasses import replace

import numpy as np
import pytest
import xarray

from quakecast.core.events import Snapshot
from quakecast.core.time import Period, iso, parse_time
from quakecast.experiments.workspace import LocalWorkspace
from quakecast.models.registry import installed, parse_model
from quakecast.store import forecasts, models
from tests.support.catalogs import HOKKAIDO, as_csv, hokkaido
from tests.support.plugin import install_example
from tests.support.site import opened_site

# The year of the Tokachi-oki earthquake and its large aftershocks.
YEAR = Period(parse_time(2003), parse_time(2004))
# A kind takes those of these that it has.
USUAL = {"catalog": "c", "region": HOKKAIDO, "grid_step_deg": 0.5, "min_mag": 4.95, "seed": 3}
USUAL |= {"margin_km": 0}
USUAL |= {"target_mag": 5.95, "horizon_days": 365, "targets": {"min_mag": 6.0}}
USUAL |= {"step_years": 1, "ta_years": 1, "tq_years": 7}
_REAL_NS = time.time_ns


def usual(kind):
    if kind == "ensemble":
        return parse_model({"kind": kind, "members": [usual("ppe"), usual("sup")]})
    known = installed().kinds[kind].model_fields
    return parse_model({k: v for k, v in USUAL.items() if k in known} | {"kind": kind})


@pytest.fixture(scope="module", params=sorted({*installed().kinds, "gaussian"}))
def config(request, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(install_example(tmp_path_factory.mktemp("plugin")))
        installed.cache_clear()
        yield usual(request.param)
    installed.cache_clear()


def computed(config, events):
    snapshot = Snapshot.of("c", events, parse_time(1975), YEAR.end_us)
    engine = config.engine({"catalog": snapshot})
    (forecast,) = engine.forecasts([YEAR], LocalWorkspace())
    return forecast, engine.input_key(YEAR)


@pytest.fixture(scope="module")
def site(config, tmp_path_factory):
    """The model issues its forecast as 2003 begins, and then hears of each month's earthquakes."""
    with pytest.MonkeyPatch.context() as patch, opened_site(tmp_path_factory.mktemp("s")) as site:

        def move_to(time_us):
            site.ahead_us = time_us - _REAL_NS() // 1000

        patch.setattr(time, "time_ns", lambda: _REAL_NS() + site.ahead_us * 1000)
        move_to(YEAR.start_us)
        site.api.ok("PUT", "/v1/catalogs/c", json={"complete_from": 1975, "complete_until": 2999})
        site.api.upload("c", as_csv(hokkaido().before(YEAR.start_us)))
        site.service.put_model("m", config)
        site.issue("m", start=2003)
        # One upload ends between the main shock and the next large one.
        ends_us = [*np.linspace(YEAR.start_us, YEAR.end_us, 13).astype(int).tolist()]
        for end_us in sorted([*ends_us[1:], parse_time("2003-09-25T20:00")]):
            move_to(end_us)
            site.api.upload("c", as_csv(hokkaido().before(end_us)))
        site.vouch("c")
        yield site


def test_a_forecast_reads_nothing_of_its_future(config):
    events = hokkaido()
    later = events.time_us >= YEAR.start_us
    forecast, key = computed(config, events)
    shaken = replace(events, mag=events.mag + later, latitude=events.latitude + later / 2)
    for other in (events.before(YEAR.start_us), shaken):
        again, its_key = computed(config, other)
        assert (again.checksum(), its_key) == (forecast.checksum(), key)
        assert (again.warnings, again.details) == (forecast.warnings, forecast.details)
    assert computed(config, replace(events, mag=events.mag + 0.3 * ~later))[1] != key


def test_the_same_seed_gives_the_same_forecast_and_the_store_gives_it_back(config, site):
    made, _ = computed(config, hokkaido())
    with site.database.read() as connection:
        issued = forecasts.served(connection, models.get(connection, "m"), None)
        stored = forecasts.load(connection, issued.id)
    assert stored.checksum() == made.checksum() == issued.provenance["checksum"]
    assert (stored.details, stored.warnings) == (made.details, made.warnings)
    np.testing.assert_equal(stored.tables, made.tables)
    assert {n: a.tobytes() for n, a in stored.evidence.items() if a.dtype.kind != "U"} == {
        n: a.tobytes() for n, a in made.evidence.items() if a.dtype.kind not in "OU"
    }
    for name, layer in made.layers.items():
        np.testing.assert_array_equal(stored.layers[name].values, layer.values)
    package = "quakecast-gaussian" if config.kind == "gaussian" else "quakecast"
    assert issued.provenance["package"]["name"] == package
    status = site.api.read("/v1/models/m/status", latitude=42, longitude=144, at=2003.5)
    assert status["message"] == config.explain(made, *made.map.cell_of(42, 144)).message


def test_every_format_holds_the_map(config, site):
    def body(name):
        return site.api.get("/v1/models/m/forecasts/latest", params={"format": name})

    values = np.array(body("json").json()["values"], float)
    total = np.nansum(values)
    np.testing.assert_allclose(values, computed(config, hokkaido())[0].map.values.ravel())
    assert body("png").content.startswith(b"\x89PNG") and body("geojson").json()["features"]
    rows = body("csv").text.splitlines()
    assert len(rows) == 1 + config.inside().sum()
    with xarray.open_dataset(io.BytesIO(body("netcdf").content), engine="scipy") as dataset:
        numbers = [one for one in dataset.data_vars.values() if one.dtype.kind in "if"]
        sums = [float(one.where(one >= 0).sum()) for one in numbers]
    assert any(np.isclose(found, total, rtol=1e-5) for found in sums)
    if config.forecast_kind == "alarm":
        assert body("csep").status_code == 422
    else:
        rates = site.api.read("/v1/models/m/forecasts/latest", quantity="rate")["values"]
        written = np.loadtxt(io.StringIO(body("csep").text))[:, 8].sum()
        assert written == pytest.approx(np.nansum(np.array(rates, float)), rel=1e-5)


def test_evaluate_and_the_record_score_the_same_targets(config, site):
    job = site.api.submit("evaluate", model="m", start=2003, end=iso(YEAR.end_us))
    site.work()
    scored = [target["id"] for target in site.api.ended(job)["result"]["targets"]]
    record = site.api.read("/v1/models/m/record")
    for score in (record["score"], record["revised_score"]):
        assert [target["id"] for target in score["targets"]] == scored
    large = config.select(hokkaido().between(YEAR.start_us, YEAR.end_us))
    large = large[large.mag >= 5.95]
    # Alarms and swarms leave aftershocks out, and the others forecast them.
    assert 0 < len(scored) <= len(large)
    assert (len(scored) < len(large)) == (config.kind in ("quiescence", "swarm"))
