"""The kinds of fault. Each breaks something, yields while it is broken, and mends it."""

import resource
import signal
import socket
import sqlite3
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress

import psutil

from quakecast.jobs.broker import RECOVERY_TASK, WORK_TASK
from quakecast.store.tables import metadata
from tests.support.servers import wait_until
from tests.system.faults.rig import LEASE_SECONDS
from tests.system.faults.uploads import refused_for_now

KINDS = {"sqlite": {}, "postgres": {}}


def fault(name, backends=tuple(KINDS)):
    def register(function):
        for backend in backends:
            KINDS[backend][name] = contextmanager(function)

    return register


@fault("kill -9 a worker")
def _(run):
    run.rig.replace_worker(run.holder)
    yield


@fault("stop a worker with SIGTERM")
def _(run):
    run.rig.replace_worker(run.holder, gently=True)
    yield


@fault("pause a worker past its lease")
def _(run):
    worker = psutil.Process(run.holder)
    worker.suspend()
    try:
        yield
        time.sleep(LEASE_SECONDS * run.random.uniform(1.5, 2.5))
    finally:
        worker.resume()


@fault("kill -9 the API")
def _(run):
    run.rig.end(run.rig.api)
    yield
    run.rig.start_api()


@fault("kill -9 the scheduler")
def _(run):
    run.rig.replace_scheduler(after_seconds=run.random.uniform(0, 4))
    yield


@fault("flush the queue")
def _(run):
    if run.rig.embedded:
        with closing(sqlite3.connect(run.rig.folder / "broker.sqlite", timeout=60)) as file, file:
            file.execute("DELETE FROM kombu_message")
    else:
        run.rig.redis.execute("FLUSHALL")
    yield


@fault("stop and restart Redis", ["postgres"])
def _(run):
    run.rig.redis.crash() if run.random.random() < 0.5 else run.rig.redis.stop()
    yield
    run.expect_503("broker", "GET", "/v1/ready")
    # Work goes on without it.
    job_id = run.work.settle(run.work.new_key())
    wait_until(lambda: run.work.has_ended(job_id))
    run.rig.redis.start()


@fault("freeze Redis", ["postgres"])
def _(run):
    run.rig.redis.send(signal.SIGSTOP)
    yield
    run.expect_503("broker", "GET", "/v1/ready")
    run.rig.redis.send(signal.SIGCONT)


@fault("crash and restart PostgreSQL", ["postgres"])
def _(run):
    run.rig.postgres.crash()
    yield
    for method, path in (("GET", "ready"), ("GET", "jobs"), ("PUT", "catalogs/never")):
        run.expect_503("database", method, f"/v1/{path}")
    run.rig.postgres.start()


@fault("freeze PostgreSQL", ["postgres"])
def _(run):
    run.rig.postgres.send(signal.SIGSTOP)
    yield
    run.expect_503("database", "GET", "/v1/jobs")
    run.rig.postgres.send(signal.SIGCONT)


@contextmanager
def _files_limited(processes, size_bytes):
    """Fail these processes' writes past a size, with no effect on any other's."""

    def limit(soft):
        for process in processes:
            with suppress(psutil.NoSuchProcess):
                process.rlimit(resource.RLIMIT_FSIZE, (soft, hard))

    usual, hard = resource.getrlimit(resource.RLIMIT_FSIZE)
    limit(size_bytes)
    try:
        yield
    finally:
        limit(usual)


@contextmanager
def _tables_full(rig, names):
    rig.write(*(f"INSERT INTO full_tables VALUES ('{name}')" for name in names))
    yield
    rig.write("DELETE FROM full_tables")


@fault("fill the disk")
def _(run):
    rig = run.rig
    with _files_limited(rig.processes(), 0) if rig.embedded else _tables_full(rig, metadata.tables):
        yield
        run.expect_503("cannot write", "PUT", "/v1/catalogs/never")
        assert rig.http.get("/v1/jobs?limit=1").is_success
        time.sleep(run.random.uniform(0, 1.5 * LEASE_SECONDS))


@fault("nearly fill the disk")
def _(run):
    rig = run.rig
    if rig.embedded:
        # SQLite's log grows to 4 MB and starts over, so writes fail partway from some point on.
        nearly = _files_limited(rig.processes(), run.random.randrange(50_000, 3_000_000))
    else:
        nearly = _tables_full(rig, ["revisions", "intermediates", "in_force", "job_tables"])
    with nearly:
        yield
        time.sleep(run.random.uniform(0.3, LEASE_SECONDS))


@fault("fill the API's folder for uploads", ["postgres"])
def _(run):
    with _files_limited(run.rig.processes()[:1], 1000):
        yield
        response = run.ledger.upload()
        assert refused_for_now(response) and "disk is full" in response.text


@fault("deliver messages twice")
def _(run):
    broker = run.rig.service.broker
    with broker.app.connection_for_write() as connection:
        for name in (WORK_TASK, WORK_TASK, RECOVERY_TASK):
            for task_id in [str(uuid.uuid4())] * 2:
                broker.app.send_task(name, task_id=task_id, connection=connection)
    yield


@fault("upload from several clients")
def _(run):
    with ThreadPoolExecutor(4) as pool:
        answers = [pool.submit(run.ledger.upload) for _ in range(4)]
        yield
        assert all(answer.result().is_success for answer in answers)


@fault("revise a catalog under its job")
def _(run):
    events = f"catalogs/{run.work.name}/events"
    shock = f"2002-06-{run.random.randint(10, 28)}T{run.random.randint(10, 23)}:00:00Z,41,143,10,8"
    run.work.call("POST", events, content=f"time,latitude,longitude,depth,mag\n{shock}\n")
    listed = run.work.call("GET", f"{events}?start=2001&limit=20")["events"]
    changed, deleted = run.random.sample(listed, 2)
    run.work.call("PATCH", f"{events}/{changed['id']}", json={"mag": 7.7})
    run.work.call("DELETE", f"{events}/{deleted['id']}")
    yield


@fault("drop an upload halfway")
def _(run):
    for chunked in (False, True):
        run.ledger.drop(chunked, lambda: time.sleep(run.random.uniform(0, 0.2)))
    yield


@fault("lose the answer to a submission")
def _(run):
    key = run.work.new_key()
    request = run.work.light_request(key)
    head = "".join(f"{name}: {value}\r\n" for name, value in request.headers.items())
    with socket.create_connection(("127.0.0.1", run.rig.port)) as link:
        link.sendall(f"POST /v1/jobs HTTP/1.1\r\n{head}\r\n".encode() + request.content)
        time.sleep(run.random.uniform(0, 0.05))
    run.work.settle(key)
    yield
