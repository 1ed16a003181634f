"""Jobs that need more memory than their worker has."""

import gc

import pytest

from quakecast.core import memory
from quakecast.core.events import Snapshot
from quakecast.experiments.base import Outcome
from quakecast.jobs import stages
from quakecast.jobs.context import MAX_SNAPSHOTS, Handler
from quakecast.store import tasks
from tests.jobs.test_leases import EXPIRED_US, claim, job, new_job, runner
from tests.support.catalogs import HOKKAIDO, as_csv, hokkaido
from tests.support.servers import wait_until
from tests.support.site import opened_site


def test_a_job_that_runs_out_of_memory_gets_one_try_alone_and_others_go_on(database):
    attempts = {}

    def lead(context):
        own = attempts.setdefault(context.claim.job_id, [])
        own.append(context.claim.attempt)
        if context.claim.job_id == greedy or len(own) == 1:
            bytearray(2**60)
        return Outcome({})

    greedy, crowded_out = new_job(database), new_job(database)
    runner(database, Handler(lead), max_attempts=5).work()
    assert attempts == {greedy: [1, 5], crowded_out: [1, 5]}
    assert job(database, crowded_out).state == "succeeded"
    assert "ran out of memory; raise grid_step_deg" in job(database, greedy).error


def test_the_job_of_a_killed_worker_says_what_that_held(database):
    def lead(context):
        wait_until(lambda: job(database, job_id).notes)
        # As a killed worker does, it leaves the task without a word.
        raise tasks.LeaseLost

    job_id = new_job(database)
    assert claim(database, job_id, EXPIRED_US) and claim(database, job_id, EXPIRED_US)
    one = runner(database, Handler(lead), lease_seconds=0.05)
    wait_until(lambda: one.work() or job(database, job_id).state == "failed")
    error = job(database, job_id).error
    assert "died 3 times, and last held " in error and "lack of memory" in error


def test_the_progress_of_a_job_with_no_chunks_is_shown(database):
    def lead(context):
        context.progress = 0.4
        wait_until(lambda: job(database, job_id).progress == 0.4)
        return Outcome({})

    job_id = new_job(database)
    runner(database, Handler(lead), lease_seconds=0.2).work()
    assert job(database, job_id).state == "succeeded"


def test_a_container_limit_counts_and_its_absence_does_not(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_CONTAINER_LIMITS", [tmp_path / "max", tmp_path / "absent"])
    (tmp_path / "max").write_text("max\n")
    assert memory.allowed_bytes() > memory.resident_bytes() > 1e7
    (tmp_path / "max").write_text("500000000\n")
    assert memory.allowed_bytes() == 5e8


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with opened_site(tmp_path_factory.mktemp("site")) as site:
        site.catalog = site.api.new_catalog(as_csv(hokkaido()))
        yield site


def refusal(site, monkeypatch, allowed_bytes, type, **request):
    monkeypatch.setattr(memory, "allowed_bytes", lambda: allowed_bytes)
    job_id = site.api.submit(type, **request)
    site.work()
    return site.api.ended(job_id)["error"]


def test_a_declustering_that_cannot_fit_is_refused(site, monkeypatch):
    asked = {"catalog": site.catalog, "region": HOKKAIDO, "start": 1980, "end": 2000}
    error = refusal(site, monkeypatch, 3.5e8, "decluster", **asked, etas={"exact_up_to_events": 0})
    assert "needs at least 0.4 GB" in error and "raise min_mag" in error


def test_a_grid_that_cannot_fit_is_refused_and_a_coarser_one_is_not(site, monkeypatch):
    def error(step_deg):
        settings = {"catalog": site.catalog, "region": HOKKAIDO, "grid_step_deg": step_deg}
        model = site.api.new_model(kind="smoothed", **settings)
        return refusal(site, monkeypatch, 5e8, "forecast", model=model, start=2003)

    assert "may use 0.5 GB; raise grid_step_deg" in error(0.01)
    assert error(0.5) is None


def snapshots_held(catalog):
    gc.collect()
    return sum(type(one) is Snapshot and one.name == catalog for one in gc.get_objects())


def test_a_worker_does_not_keep_every_revision_that_it_has_read(site):
    catalog, model = site.rate_model()
    for number in range(MAX_SNAPSHOTS + 4):
        site.upload(catalog, (f"new{number}", site.at(-2 - number), 42, 144, 6.5))
        site.issue(model)
    assert 0 < snapshots_held(catalog) <= MAX_SNAPSHOTS


def test_a_job_that_is_cancelled_between_tasks_leaves_nothing_for_the_next(site):
    cancelled = site.api.submit("forecast", model=site.rate_model()[1])
    site.runner.work_once()
    assert cancelled in stages._built
    site.api.ok("POST", f"/v1/jobs/{cancelled}/cancel")
    site.issue(site.rate_model()[1])
    assert cancelled not in stages._built
