"""Retention frees old maps and intermediates, keeps the record's scores, and says what is gone."""

import json
import threading

import numpy as np
import pytest

from quakecast.core.time import DAY_US, iso, now_us
from quakecast.live import clock, retention
from quakecast.settings import Settings
from quakecast.store import intermediates
from quakecast.store.backups import copying
from quakecast.store.backups.archive import Backup
from quakecast.store.database import clock_us
from tests.support.forked import run, succeed
from tests.support.inside import migrated_service
from tests.support.servers import wait_until
from tests.support.site import on_both, opened_site
from tests.support.stack import environment
from tests.support.stores import assert_holds, write_released

HERE = {"latitude": 42.2, "longitude": 144.2}


def issue_daily(site, catalog, models, days):
    """Each day has a forecast of each model, then a target and an earthquake just too small."""
    for day in range(days):
        for model in models:
            site.issue(model)
        site.wait(seconds=3600)
        time = iso(now_us() - 60_000_000)
        site.upload(
            catalog, (f"t{day}", time, 42.2, 144.2, 6.2), (f"s{day}", time, 40.5, 142.5, 5.8)
        )
        site.wait(days=23 / 24)
        site.vouch(catalog)


def listed(site, model):
    return site.api.pages(f"/v1/models/{model}/forecasts", "forecasts")


def freed(site, model):
    return [bool(one["freed_at"]) for one in listed(site, model)]


def stored(site, model):
    return next(one for one in site.api.read("/v1/storage")["models"] if one["name"] == model)


@on_both
def test_old_maps_go_and_the_record_stays(site):
    api = site.api
    catalog, model = site.rate_model(kind="ppe", horizon_days=1, grid_step_deg=0.2)
    path = f"/v1/models/{model}"
    issue_daily(site, catalog, [model], 5)
    first, *_, last = listed(site, model)
    record, before = api.read(f"{path}/record"), stored(site, model)
    changes = api.read("/v1/changes", model=model)
    # So that this process holds the map.
    tag = api.get(first["url"]).headers["ETag"]
    retention.apply(site.database, 2.5)

    assert freed(site, model) == [True, True, False, False, False]
    assert record["score"]["target_events"] == 5
    assert api.read(f"{path}/record") == record | {"maps_freed": 2}
    assert api.read("/v1/changes", model=model) == changes
    assert "freed by retention" in api.refused(410, "GET", first["url"])
    api.refused(410, "GET", first["url"], headers={"If-None-Match": tag})
    api.refused(410, "GET", f"{path}/status", params=HERE | {"at": first["valid_from"]})
    history = api.read(f"{path}/history", **HERE)
    assert (len(history["history"]), history["maps_freed"]) == (3, 2)
    after = stored(site, model)
    assert (after["forecasts"], after["maps_freed"]) == (5, 2)
    assert after["freed_until"] == listed(site, model)[1]["valid_until"]
    assert before["bytes"] - after["bytes"] == pytest.approx(after["bytes_freed"], rel=0.2)

    # A revision makes a target of a small earthquake, and another is reported only now.
    api.ok("PATCH", f"/v1/catalogs/{catalog}/events/s0", json={"mag": 6.0})
    site.upload(catalog, ("late", record["score"]["targets"][0]["time"], 43.9, 145.9, 6.5))
    revised = api.read(f"{path}/record")
    targets = {one["id"]: one for one in revised["revised_score"]["targets"]}
    assert targets["s0"]["rate_density"] > 0 and targets["late"]["map_freed"]
    assert revised["revised_score"]["target_events"] == 6 and "1 of the" in str(revised["warnings"])

    site.issue(model, start=first["valid_from"])
    assert api.read(f"{path}/forecasts/{first['valid_from']}")["provenance"]["version"] == 2
    site.wait(days=30)
    site.vouch(catalog)
    retention.apply(site.database, 1)
    assert freed(site, model) == [True] * 5 + [False]
    assert api.read(f"{path}/forecasts/latest")["valid_from"] == last["valid_from"]


def test_a_ranking_says_what_it_leaves_out(site):
    catalog, low = site.rate_model(rate_per_km2_year=1e-4, horizon_days=1)
    _, high = site.rate_model(catalog, rate_per_km2_year=3e-4, horizon_days=1)
    issue_daily(site, catalog, [low, high], 4)
    asked = {"type": "rank_record", "models": [low, high]}
    job = site.api.submit(**asked)
    retention.apply(site.database, 1.5)
    assert not any(freed(site, low)), "a queued job may need them"
    site.work()
    assert site.api.ended(job)["result"]["ranking"][0]["target_events"] == 4
    retention.apply(site.database, 1.5)
    job = site.api.submit(**asked)
    site.work()
    result = site.api.ended(job)["result"]
    assert result["ranking"][0]["target_events"] == 2 and "Retention" in result["warnings"][-1]
    early = asked | {"start": site.at(-10)}
    assert "needs whole maps" in site.api.refused(422, "POST", "/v1/jobs", json=early)


def test_an_alarm_waits_for_its_targets_and_keeps_its_score(site):
    catalog, model = site.alarm_model()
    site.issue(model)
    site.wait(seconds=3600)
    site.upload(catalog, ("hit", iso(now_us() - 60_000_000), 41, 143, 7.9))
    site.wait(days=37)
    site.vouch(catalog)
    site.issue(model)
    site.api.ok("PUT", f"/v1/catalogs/{catalog}", json={"complete_until": site.at(-36)})
    site.wait(days=5)
    retention.apply(site.database, 1)
    assert freed(site, model) == [False, False]
    site.vouch(catalog)
    score = site.api.read(f"/v1/models/{model}/record")["score"]
    retention.apply(site.database, 1)
    assert freed(site, model) == [True, False] and score["hits"] == 1
    assert site.api.read(f"/v1/models/{model}/record")["score"] == score
    changes = site.api.read("/v1/changes", model=model)["changes"]
    assert [one["went_on"] for one in changes] == [None, None]


def test_the_scheduler_applies_the_setting_which_is_off_by_default(tmp_path):
    assert Settings().retention_days is None
    with migrated_service(data_dir=tmp_path, retention_days=2) as service:

        def count():
            with service.database.read() as connection:
                return intermediates.measure(connection, 2**62)[0]

        with service.database.write() as connection:
            for days in (1, 3):
                row = {"key": str(days), "summary": {}, "arrays": b""}
                row["created_us"] = clock_us(connection) - days * DAY_US
                connection.execute(intermediates.intermediates.insert().values(row))
        clock.start(service, stopping := threading.Event())
        try:
            wait_until(lambda: count() == 1, 30)
        finally:
            stopping.set()


def test_a_released_store_is_pruned_by_command_and_then_backed_up(tmp_path):
    write_released({"data_dir": tmp_path}, "0005")
    env = environment(data_dir=tmp_path)
    with opened_site(tmp_path) as site:
        with site.database.write() as connection:
            connection.exec_driver_sql("DELETE FROM tasks")
            connection.exec_driver_sql(
                "UPDATE makings SET made_us = valid_from_us, totals = NULL, "
                "standing = 'prospective' FROM forecasts WHERE id = forecast_id"
            )
        names = [model["name"] for model in site.api.read("/v1/models")["models"]]
        records = {name: site.api.read(f"/v1/models/{name}/record") for name in names}
        before = json.loads(succeed("storage", "--json", env=env))
        assert "needs --older-than-days" in run("prune", "--maps", env=env).stderr
        asked = "prune", "--maps", "--older-than-days", 1
        assert "Would free" in succeed(*asked, "--dry-run", env=env)
        assert site.api.read("/v1/storage") == before | {"retention_days": None}
        assert "Freed" in succeed(*asked, "--shrink", env=env)
        after = site.api.read("/v1/storage")
        assert after["database_bytes"] < before["database_bytes"]
        assert f"model {names[0]} " in succeed("storage", env=env)
        with (tmp_path / "store.zip").open("w+b") as file:
            copying.back_up(site.database, file)
            with opened_site(tmp_path / "other") as other:
                copying.restore(other.database, Backup(file))
                found = {name: other.api.read(f"/v1/models/{name}/record") for name in names}
    assert sum(one.pop("maps_freed") for one in found.values()) > 5
    assert any(one["score"]["targets"] and one["score"]["forecasts"] > 1 for one in found.values())
    for name, record in records.items():
        del record["maps_freed"]
        assert_holds(record, found[name], name)


@on_both
def test_a_catalog_s_room_is_estimated_within_a_fifth(site):
    before = site.api.read("/v1/storage")["database_bytes"]
    catalog, rng = site.api.new_catalog(), np.random.default_rng(0)
    rows = np.column_stack(
        [1990 + np.sort(rng.random(20_000)) * 30, rng.uniform(3, 6, (20_000, 3))]
    )
    site.upload(catalog, *((f"us{rng.integers(10**8):08}", *row) for row in rows.round(6).tolist()))
    found = site.api.read("/v1/storage")
    (own,) = (one for one in found["catalogs"] if one["name"] == catalog)
    assert own["events"] > 19_900
    assert own["bytes"] == pytest.approx(found["database_bytes"] - before, rel=0.2)
