from concurrent.futures import ThreadPoolExecutor

from quakecast.core.time import Clock, iso, now_us
from quakecast.live import scheduling
from quakecast.live.planning import MISSED
from tests.support.fdsn_service import fdsn_service
from tests.support.site import on_both


def schedule(site, model, **settings):
    site.api.ok("PUT", f"/v1/models/{model}/schedule", json=settings)
    site.run()
    return state(site, model)


def state(site, model):
    return site.api.read(f"/v1/models/{model}/schedule")


def record(site, model, *names):
    listed = site.api.pages(f"/v1/models/{model}/record", "forecasts", limit=20)
    return sorted(tuple(entry[name] for name in names) for entry in listed)


def test_a_forecast_is_issued_once_the_catalog_covers_its_start(site):
    catalog, model = site.rate_model()
    assert schedule(site, model)["state"] == "current"
    assert state(site, model)["next_due_at"] == site.at(1)
    site.wait(days=1)
    assert state(site, model)["state"] == "overdue"
    site.run()
    assert state(site, model)["state"] == "waiting" and catalog in state(site, model)["message"]
    site.vouch(catalog)
    site.run()
    assert record(site, model, "valid_from", "valid_until", "prospective", "trigger") == [
        (site.at(-1), site.at(9), True, "schedule"),
        (site.at(0), site.at(10), True, "schedule"),
    ]
    site.api.ok("DELETE", f"/v1/models/{model}/schedule")
    site.wait(days=1)
    site.vouch(catalog)
    site.run()
    assert len(record(site, model, "version")) == 2


@on_both
def test_missed_forecasts_read_the_catalog_as_it_was_known_and_are_late(site):
    catalog = site.api.new_catalog()
    site.upload(catalog, ("first", site.at(-100), 42, 144, 6.5), ("last", site.at(0), 42, 144, 6.5))
    _, model = site.rate_model(catalog)
    schedule(site, model)
    for day in range(3):
        site.wait(days=1)
        site.upload(catalog, (f"found{day}", site.at(-50), 41, 143, 6.5))
    site.run()
    assert record(site, model, "valid_from", "catalog_revision", "late", "prospective") == [
        (site.at(-3), 1, False, True),
        (site.at(-2), 1, True, False),
        (site.at(-1), 2, True, False),
        (site.at(0), 4, False, True),
    ]
    # SUP's rate is the mean so far: two events in the hundred and one days before its start.
    missed = site.api.read(f"/v1/models/{model}/forecasts/{site.at(-2)}")
    assert abs(sum(missed["values"]) / (2 * 10 / 101) - 1) < 0.01


def test_what_was_missed_with_the_feed_reads_the_first_catalog_that_covers_it(site):
    catalog, model = site.rate_model()
    schedule(site, model)
    site.wait(days=2)
    for name in ("soon", "afterwards"):
        site.upload(catalog, (name, site.at(-50), 41, 143, 6.5))
    site.run()
    assert record(site, model, "catalog_revision", "late") == [(1, False), (2, True), (3, False)]


def follow(site, agency, **settings):
    catalog = site.api.new_catalog()
    agency.put("old", site.at(-50), 42, 144, 6.5)
    feed = {"url": agency.url, "start": site.at(-100)} | settings
    site.api.ok("PUT", f"/v1/catalogs/{catalog}/feed", json=feed)
    return catalog


def test_a_wait_for_the_next_poll_is_told_from_one_that_no_poll_ends(site):
    with fdsn_service() as agency:
        catalog = follow(site, agency)
        _, model = site.rate_model(catalog)
        alarms = site.api.new_model(kind="quiescence", catalog=catalog, region=site.region)
        for _ in ("before the backfill", "after it"):
            trailing, short = schedule(site, model, every_seconds=60), schedule(site, alarms)
            assert trailing["waiting_for"] == "feed" and "Upload" not in trailing["message"]
            assert short["waiting_for"] == "user" and "is missing" in short["message"]
            site.poll()


def test_a_step_that_a_feed_covers_on_its_way_back_from_downtime_is_late(site):
    with fdsn_service() as agency:
        catalog = follow(site, agency, lag_seconds=0)
        _, model = site.rate_model(catalog)
        site.poll()
        schedule(site, model, every_seconds=3600)
        agency.put("meanwhile", site.at(8.5 / 24), 42, 144, 5.0)
        site.wait(seconds=5.5 * 3600)
        # The revisions and the first page are served, and that proves the time up to its event.
        agency.fail(503, after=3)
        site.poll()
        site.run()
    assert record(site, model, "valid_from", "late") == [
        (site.at(hour / 24), hour > 6) for hour in (6, 7, 8)
    ]


@on_both
def test_many_schedulers_queue_each_forecast_once_and_the_present_first(site):
    _, model = site.rate_model()
    site.api.ok("PUT", f"/v1/models/{model}/schedule", json={"start": site.at(-24)})
    with ThreadPoolExecutor(4) as pool:
        for _ in range(3):
            list(pool.map(lambda _: scheduling.keep(site.service, model), range(4)))
            site.work()
    assert state(site, model)["state"] == "current", state(site, model)
    jobs = site.api.pages("/v1/jobs", "jobs", model=model)
    assert sorted(job["request"]["start"] for job in jobs) == [site.at(d) for d in range(-24, 1)]
    assert min(jobs, key=lambda job: job["finished_at"])["request"]["start"] == site.at(0)
    assert record(site, model, "late") == [(False,)] + [(True,)] * 24


def test_a_forecast_that_no_worker_made_in_time_is_late(site):
    _, model = site.rate_model()
    site.api.ok("PUT", f"/v1/models/{model}/schedule", json={"every_seconds": 600})
    site.tick()
    site.wait(seconds=700)
    site.work()
    assert record(site, model, "late", "prospective") == [(True, False)]


def test_alarms_keep_their_own_clock(site):
    catalog, model = site.alarm_model(grace_days=1)
    path, steps = f"/v1/models/{model}/schedule", Clock(10)
    assert "own" in site.api.refused(422, "PUT", path, json={"every_seconds": 60})
    assert "max_windows" in site.api.refused(422, "PUT", path, json={"start": 1000})
    tick = steps.tick_at(now_us())
    assert schedule(site, model)["next_due_at"] == iso(steps.time_us(tick + 1))
    for later, hours in ((1, 1), (2, 48)):
        site.wait(seconds=(steps.time_us(tick + later) - now_us()) / 1e6 + hours * 3600)
        site.vouch(catalog)
        site.run()
    assert record(site, model, "valid_from", "late")[1:] == [
        (iso(steps.time_us(tick + 1)), False),
        (iso(steps.time_us(tick + 2)), True),
    ]


@on_both
def test_events_that_the_model_reads_bring_a_new_forecast(site):
    catalog, model = site.rate_model()
    schedule(site, model, refresh_on_events=True, refresh_min_mag=6, refresh_gap_seconds=600)

    def refreshes(*events):
        if events:
            site.upload(catalog, *events)
        site.run()
        return [trigger for _, trigger in record(site, model, "made_at", "trigger")[1:]]

    assert refreshes(("small", site.at(0.1), 42, 144, 5), ("far", site.at(0.1), 0, 0, 7)) == []
    assert refreshes(("large", site.at(0.2), 42, 144, 7)) == ["events"]
    latest = site.api.read(f"/v1/models/{model}/forecasts/latest")
    assert latest["valid_from"] > site.at(0.2) and latest["provenance"]["prospective"]
    assert latest["provenance"]["catalog_revision"] == 3
    assert refreshes(("next", site.at(0.21), 42, 144, 7)) == ["events"]
    site.wait(seconds=601)
    assert refreshes() == refreshes() == ["events"] * 2
    config = site.api.read(f"/v1/models/{model}")["config"]
    site.api.ok("PUT", f"/v1/models/{model}", json=config | {"b_value": 0.9})
    assert refreshes()[2:] == ["model_changed"]


def test_a_revised_past_makes_a_new_version_of_the_present_alarm(site):
    catalog, model = site.alarm_model()
    schedule(site, model, refresh_on_events=True, refresh_gap_seconds=0)
    place = f"/v1/models/{model}/status?latitude=41&longitude=143"
    assert site.api.read(place)["state"] == "on"
    site.upload(catalog, ("found", site.at(-60), 41, 143, 5.5))
    site.run()
    assert site.api.read(place)["state"] == "off"
    assert record(site, model, "version", "trigger") == [(1, "schedule"), (2, "events")]


def test_a_failed_forecast_is_shown_and_tried_again(site):
    catalog = site.api.new_catalog(complete_from=site.at(-100), complete_until=2999)
    _, model = site.rate_model(catalog)
    failing = schedule(site, model)
    assert failing["state"] == "failing" and "failed" in failing["message"]
    site.upload(catalog, ("large", site.at(-50), 42, 144, 6.5))
    site.wait(seconds=61)
    site.run()
    assert state(site, model)["state"] == "current" and len(record(site, model, "version")) == 1


def test_the_reserved_thread_takes_only_scheduled_work(site):
    _, model = site.rate_model()
    asked = site.api.submit("forecast", model=model, start=site.at(-5))
    site.api.ok("PUT", f"/v1/models/{model}/schedule")
    site.tick()
    while site.runner.work_once(MISSED):
        pass
    assert len(record(site, model, "version")) == 1
    assert site.api.read(f"/v1/jobs/{asked}")["state"] == "queued"


def test_a_wait_behind_a_declared_end_names_the_cure(site):
    catalog, model = site.rate_model()
    site.api.ok("PUT", f"/v1/catalogs/{catalog}", json={"complete_until": site.at(-40)})
    site.upload(catalog, ("recent", site.at(0.1), 42, 144, 5.0))
    waiting = schedule(site, model)
    assert waiting["waiting_for"] == "user"
    assert f"declared complete_until of {site.at(-40)}" in waiting["message"]
    site.api.ok("PUT", f"/v1/catalogs/{catalog}", json={"complete_until": None})
    assert schedule(site, model)["state"] == "current"
