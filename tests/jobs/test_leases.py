"""The rules of the job table, one step at a time."""

import errno
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest
from sqlalchemy import select
from sqlalchemy.exc import DBAPIError

from quakecast.experiments.base import Outcome
from quakecast.jobs.context import Context, Handler, Split
from quakecast.jobs.runner import Runner
from quakecast.settings import Settings
from quakecast.store import jobs, tasks
from quakecast.store.outages import is_outage
from quakecast.store.schema import migrate
from quakecast.store.tables import jobs as job_table
from tests.support.servers import wait_until
from tests.support.stores import opened

HOUR_US, EXPIRED_US = 3_600_000_000, -1


def new_job(database):
    with database.write() as connection:
        return jobs.create(connection, {"type": "test"}, {})


def claim(database, job_id, lease_us):
    with database.write() as connection:
        return tasks.claim(connection, job_id, lease_us, max_attempts=3)


def job(database, job_id):
    with database.read() as connection:
        return jobs.find(connection, job_id)


def runner(database, handler, **settings):
    return Runner(database, Settings(**settings), lambda _: None, handler)


def test_of_many_workers_one_gets_the_task(database):
    job_id = new_job(database)
    with ThreadPoolExecutor(8) as pool:
        claims = list(pool.map(lambda _: claim(database, job_id, HOUR_US), range(8)))
    assert sum(held is not None for held in claims) == 1


def test_a_worker_that_outlived_its_lease_cannot_write(database):
    job_id = new_job(database)
    late, current = claim(database, job_id, EXPIRED_US), claim(database, job_id, HOUR_US)
    with database.write() as connection:
        tasks.fence(connection, current)
        with pytest.raises(tasks.LeaseLost):
            tasks.fence(connection, late)


def test_a_job_that_keeps_killing_workers_fails_with_a_reason(database):
    job_id = new_job(database)
    assert [bool(claim(database, job_id, EXPIRED_US)) for _ in range(4)] == [True] * 3 + [False]
    assert job(database, job_id).state == "failed"
    assert "3 times" in job(database, job_id).error


def test_a_result_that_comes_after_a_cancellation_is_dropped(database):
    def lead(context):
        with database.write() as connection:
            jobs.cancel(connection, context.claim.job_id)
        return Outcome({"late": True})

    job_id = new_job(database)
    runner(database, Handler(lead)).work()
    assert (job(database, job_id).state, job(database, job_id).result) == ("cancelled", None)


def test_a_bug_fails_the_job_and_keeps_its_details_in_the_log(database, caplog):
    def lead(_):
        raise KeyError("inner detail")

    job_id = new_job(database)
    runner(database, Handler(lead)).work()
    assert "KeyError" in job(database, job_id).error
    assert "inner detail" in caplog.text and "inner detail" not in job(database, job_id).error


def test_chunks_run_once_each_and_jobs_take_turns(database):
    ran = []

    def lead(context):
        if context.claim.notes:
            return Outcome({})
        return Split("counting", [{"n": n} for n in range(20)], 1.0, {"split": True})

    handler = Handler(lead, lambda context, chunk: ran.append((context.claim.job_id, chunk["n"])))
    first, second = new_job(database), new_job(database)
    one = runner(database, handler)
    for _ in range(6):
        one.work_once()
    assert [job_id for job_id, _ in ran] == [first, second] * 2
    threads = [threading.Thread(target=runner(database, handler).work) for _ in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert sorted(ran) == sorted((job_id, n) for job_id in (first, second) for n in range(20))
    assert {job(database, job_id).state for job_id in (first, second)} == {"succeeded"}


def test_an_outage_costs_a_task_no_attempt(database):
    attempts = []

    def lead(context):
        attempts.append(context.claim.attempt)
        if len(attempts) < 4:
            raise OSError(errno.ENOSPC, "No space left on device")
        return Outcome({})

    job_id = new_job(database)
    runner(database, Handler(lead)).work()
    assert attempts == [1] * 4 and job(database, job_id).state == "succeeded"


def test_a_task_that_always_breaks_the_store_is_not_tried_for_ever(database):
    def lead(_):
        raise OSError(errno.EFBIG, "File too large")

    job_id, one = new_job(database), runner(database, Handler(lead), lease_seconds=0.001)
    wait_until(lambda: one.work() or job(database, job_id).state == "failed")


def test_a_stopping_worker_hands_back_a_task_that_is_deep_in_a_kernel(database):
    def lead(context):
        one.stopping.set()
        assert context.lost.wait(60)
        return Outcome({})

    job_id, one = new_job(database), runner(database, Handler(lead), lease_seconds=3600)
    one.work()
    assert claim(database, job_id, HOUR_US).attempt == 1


def test_a_worker_frozen_between_statements_loses_its_locks(postgres):
    with opened({"database_url": postgres.new_database()}) as database:
        migrate(database)
        job_id = new_job(database)
        frozen = Context(database, claim(database, job_id, EXPIRED_US), threading.Event())
        with pytest.raises(DBAPIError) as raised, frozen.fenced() as connection:
            assert claim(database, job_id, HOUR_US)
            jobs.end(connection, job_id, "failed")
        assert is_outage(raised.value) and job(database, job_id).state == "running"


def test_a_worker_frozen_within_a_statement_loses_its_locks(postgres):
    def is_free():
        sweeper.waiting()
        with database.write() as other:
            return other.scalar(select(job_table.c.id).with_for_update(skip_locked=True))

    with opened({"database_url": postgres.new_database()}) as database:
        migrate(database)
        sweeper = runner(database, None, lease_seconds=1)
        held = replace(claim(database, new_job(database), EXPIRED_US), lease_us=HOUR_US)
        with Context(database, held, threading.Event()).fenced() as connection:
            # A statement that is never followed by the message that ends it.
            link = connection.connection.driver_connection.pgconn
            link.enter_pipeline_mode()
            link.send_query_params(b"SELECT 1", None)
            link.flush()
            wait_until(is_free)
            connection.invalidate()
            connection.rollback()
