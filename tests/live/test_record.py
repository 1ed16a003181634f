import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from quakecast.core.overlay import uncovered
from quakecast.core.time import DAY_US, Period, iso, now_us, parse_time
from tests.support.site import on_both


def record(site, model, **query):
    return site.api.read(f"/v1/models/{model}/record", **query)


def shock(site, catalog, name, latitude, longitude, mag):
    """Let an hour pass, report an earthquake of a minute ago, and return its time."""
    site.wait(seconds=3600)
    time = iso(now_us() - 60_000_000)
    site.upload(catalog, (name, time, latitude, longitude, mag))
    return time


@given(st.lists(st.tuples(st.integers(0, 20), st.integers(0, 20)), max_size=8))
def test_overlaid_periods_agree_with_painting_each_instant(ends):
    painted = set()
    for (start, end), parts in zip(ends, uncovered(Period(*one) for one in ends), strict=True):
        shown = [time for part in parts for time in range(part.start_us, part.end_us)]
        assert shown == sorted(set(range(start, end)) - painted)
        painted.update(shown)


@on_both
def test_an_alarms_score_counts_what_follows_its_making_and_no_revision_alters_it(site):
    catalog, model = site.alarm_model(step_years=1, grace_days=366)
    site.issue(model, start=site.at(-400))
    assert record(site, model)["forecasts"] == [] and record(site, model)["warnings"]
    shock(site, catalog, "before", 44, 142, 7.6)
    site.issue(model)
    shock(site, catalog, "hit", 41, 143, 7.9)
    shock(site, catalog, "aftershock", 41.1, 143, 7.5)
    missed = shock(site, catalog, "miss", 43, 145, 7.45)
    shock(site, catalog, "small", 43, 145, 7.4)
    shock(site, catalog, "blind", 40, 146, 7.6)
    first = record(site, model)
    score, (entry,) = first["score"], first["forecasts"]
    states = {target["id"]: target["state"] for target in score["targets"]}
    assert states == {"hit": "on", "miss": "off", "blind": "undecidable"}
    on, off = np.cos(np.radians([41, 43]))
    assert score["alarm_fraction"] == pytest.approx(on / (on + off))
    assert score["p_value"] == pytest.approx(1 - (off / (on + off)) ** 2)
    assert parse_time(score["scored_from"]) == parse_time(entry["made_at"]) + 1
    assert entry["checksum"] == site.api.read(entry["url"])["provenance"]["checksum"]
    assert first["revised_score"] == score

    site.api.ok("DELETE", f"/v1/catalogs/{catalog}/events/miss")
    site.upload(
        catalog, ("renamed", missed, 43, 145.1, 7.5), ("found", site.at(-500), 41, 143, 5.5)
    )
    site.api.ok("PATCH", f"/v1/catalogs/{catalog}/events/hit", json={"mag": 7.0})
    site.issue(model)
    second = record(site, model)
    assert second["forecasts"][0] == entry and second["forecasts"][1]["version"] == 2
    assert second["score"]["targets"] == score["targets"]
    revised = {target["id"] for target in second["revised_score"]["targets"]}
    assert revised == {"aftershock", "renamed", "blind"}


@on_both
def test_overlapping_rate_forecasts_share_the_time_and_count_each_target_once(site):
    catalog, model = site.rate_model()
    site.issue(model)
    shock(site, catalog, "one", 42.5, 144.5, 6.0)
    site.wait(days=1)
    site.vouch(catalog)
    site.issue(model)
    shock(site, catalog, "two", 40.5, 142.5, 5.95)
    shock(site, catalog, "small", 40.5, 142.5, 5.94)
    found = record(site, model)
    maps = [site.api.read(entry["url"]) for entry in found["forecasts"]]
    daily = [sum(one["values"]) / 10 for one in maps]
    times = [entry["made_at"] for entry in found["forecasts"]]
    times.append(site.api.read(f"/v1/catalogs/{catalog}")["covers_until"])
    expected = np.diff([parse_time(time) for time in times]) / DAY_US @ daily
    area_km2 = 6371**2 * math.radians(4) * np.diff(np.sin(np.radians([40, 44])))[0]
    score = found["score"]
    assert (score["target_events"], score["expected_events"]) == (2, pytest.approx(expected))
    likelihood = sum(math.log(rate / area_km2) for rate in daily) - expected
    assert score["log_likelihood"] == pytest.approx(likelihood, abs=1e-3)
    assert score["spatial_gain"] == pytest.approx(0, abs=1e-6)
    # Time that the catalog does not cover is not scored as quiet.
    site.wait(days=3)
    assert record(site, model)["score"] == score


def test_a_model_of_one_class_is_scored_on_that_class(site):
    catalog = site.api.new_catalog(complete_from=site.at(-100), complete_until=2999)
    text = "id,time,latitude,longitude,mag,depth,tectonic_class\n" + "{0}{1},{2},42,144,7,10,{0}\n"
    site.api.upload(catalog, text.format("slab", 0, site.at(-50)))
    _, model = site.rate_model(catalog, target_class="slab")
    site.issue(model)
    for name in ("slab", "interface"):
        site.wait(seconds=600)
        site.api.upload(catalog, text.format(name, 1, iso(now_us() - 1_000_000)))
    assert [target["id"] for target in record(site, model)["score"]["targets"]] == ["slab1"]


def test_the_spatial_gain_is_the_log_of_a_cell_s_rate_over_the_mean(site):
    catalog, model = site.rate_model(kind="ppe")
    site.issue(model)
    values = np.reshape(site.api.read(f"/v1/models/{model}/forecasts/latest")["values"], (4, 4))
    areas = np.diff(np.sin(np.radians(np.arange(40, 45))))[:, None] * np.ones(4)
    gains = np.log(values / areas / (values.sum() / areas.sum()))
    shock(site, catalog, "near", 42.2, 144.2, 6.0)
    assert record(site, model)["score"]["spatial_gain"] == pytest.approx(gains[2, 2])
    shock(site, catalog, "far", 40.2, 142.2, 6.0)
    both = record(site, model)["score"]["spatial_gain"]
    assert both == pytest.approx((gains[2, 2] + gains[0, 0]) / 2)
    assert gains[2, 2] > 0.5 and gains[0, 0] < -0.5


def test_a_swarm_model_is_scored_on_mainshocks_and_not_on_what_looked_like_one(site):
    catalog, model = site.rate_model(kind="swarm")
    site.issue(model)
    shock(site, catalog, "foreshock", 41, 143, 6.9)
    assert [target["id"] for target in record(site, model)["score"]["targets"]] == ["foreshock"]
    for name, mag in (("main", 8.0), ("after", 7.0), ("small", 5.5)):
        shock(site, catalog, name, 41, 143.1, mag)
    found = record(site, model)
    for score in (found["score"], found["revised_score"]):
        assert [target["id"] for target in score["targets"]] == ["main"]


def test_a_probability_model_is_scored_by_its_rates(site):
    catalog = site.api.new_catalog(complete_from=site.at(-2000), complete_until=2999)
    mags = 3 + np.random.default_rng(0).exponential(0.43, 400).round(1)
    site.upload(catalog, *((f"e{n}", site.at(-5 * n), 42, 144, mag) for n, mag in enumerate(mags)))
    _, model = site.rate_model(catalog, kind="activation")
    site.api.ok("PUT", f"/v1/models/{model}/schedule")
    site.run()
    shock(site, catalog, "large", 42, 144, 6.2)
    found = record(site, model)
    (target,), path = found["score"]["targets"], f"/v1/models/{model}"
    status = site.api.read(f"{path}/status", latitude=42, longitude=144)
    assert found["kind"] == "probability" and target["probability"] == status["probability"]
    rates = site.api.read(f"{path}/forecasts/latest", quantity="rate")["values"]
    share = found["score"]["scored_days"] / 10
    assert found["score"]["expected_events"] == pytest.approx(sum(filter(None, rates)) * share)


def ranking(site, type, **request):
    job = site.api.submit(type, **request)
    site.work()
    job = site.api.ended(job)
    assert job["state"] == "succeeded", job["error"]
    return job["result"]["ranking"]


def test_the_record_is_ranked_on_prospective_forecasts_and_a_replay_can_read_as_known(site):
    api = site.api
    catalog, low = site.rate_model(rate_per_km2_year=1e-4)
    _, high = site.rate_model(catalog, rate_per_km2_year=3e-4)
    _, so_far = site.rate_model(catalog)
    asked = {"type": "rank_record", "models": [low, high]}
    assert "no prospective forecast" in api.refused(422, "POST", "/v1/jobs", json=asked)
    site.issue(low)
    shock(site, catalog, "too-early", 42.5, 144.5, 6.5)
    site.issue(high)
    for day in range(3):
        site.wait(days=1)
        site.vouch(catalog)
        site.issue(low)
        shock(site, catalog, f"day{day}", 42.5, 144.5, 6.5)
    site.vouch(catalog)
    ranked = {row["model"]: row for row in ranking(site, **asked)}
    own = api.read(f"/v1/models/{high}/record")["revised_score"]
    assert ranked[high]["target_events"] == own["target_events"] == 3
    assert ranked[high]["expected_events"] == pytest.approx(own["expected_events"], rel=1e-4)
    gain = math.log(3) - ranked[high]["expected_events"] * (2 / 3) / 3
    assert ranked[high]["information_gain"] == pytest.approx(gain)
    job = api.read("/v1/jobs", type="rank_record")["jobs"][0]["id"]
    step = api.read(f"/v1/jobs/{job}/tables/steps")["steps"][1]
    made = api.submit("ranking_maps", job=job, at=step["start"])
    site.work()
    for one in api.ended(made)["result"]["maps"]:
        assert one["expected_events"] == pytest.approx(step[f"expected_events/{one['model']}"])

    # Eight old earthquakes that nobody knew of at the time.
    site.wait(days=1)
    site.upload(catalog, *((f"found{n}", site.at(-50 - n), 41, 143, 6.5) for n in range(8)))
    asked = {"models": [so_far], "start": site.at(-2), "end": site.at(-1)}
    now, then = (ranking(site, "replay", **asked, as_known=one)[0] for one in (0, 1))
    known = 8 / (now["expected_events"] / then["expected_events"] - 1)
    assert known == pytest.approx(round(known)) and 9 <= round(known) <= 12
    job = api.submit("replay", **asked | {"start": site.at(-30)}, as_known=True)
    site.work()
    assert "start after its first upload" in api.ended(job)["error"]
