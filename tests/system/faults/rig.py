"""A whole installation on loopback, whose every part can be broken and mended."""

import time
from contextlib import ExitStack, closing

import httpx
import psutil
from sqlalchemy import text

from quakecast.jobs.service import Service
from quakecast.settings import Settings
from quakecast.store.tables import metadata
from tests.support.forked import Forked, succeed
from tests.support.servers import Redis, free_port, gone, postgres_server, wait_until
from tests.support.stack import environment

LEASE_SECONDS = 1.0
_TIMING = {
    "lease_seconds": LEASE_SECONDS,
    "sweep_seconds": 0.5,
    # Faults come so thick that one task may meet many. The cap has a test of its own.
    "max_attempts": 100,
    "worker_threads": 1,
}
# The database itself notes each time that a job ends, or is changed after its end.
_ENDS = "OLD.finished_us IS NOT NULL OR NEW.state NOT IN ('queued', 'running')"
_SQLITE_WATCH = [
    "CREATE TABLE endings (job_id TEXT)",
    f"""CREATE TRIGGER ended AFTER UPDATE ON jobs WHEN {_ENDS}
        BEGIN INSERT INTO endings VALUES (NEW.id); END""",
]
_POSTGRES_WATCH = [
    "CREATE TABLE endings (job_id text)",
    """CREATE FUNCTION note() RETURNS trigger LANGUAGE plpgsql AS
        'BEGIN INSERT INTO endings VALUES (NEW.id); RETURN NULL; END'""",
    f"""CREATE TRIGGER ended AFTER UPDATE ON jobs FOR EACH ROW WHEN ({_ENDS})
        EXECUTE FUNCTION note()""",
    "CREATE TABLE full_tables (name text)",
    """CREATE FUNCTION refuse() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
        IF EXISTS (SELECT FROM full_tables WHERE name = TG_TABLE_NAME) THEN RAISE disk_full; END IF;
        RETURN NULL; END $$""",
    *(
        f"""CREATE TRIGGER no_room AFTER INSERT OR UPDATE OR DELETE ON "{name}"
            EXECUTE FUNCTION refuse()"""
        for name in metadata.tables
    ),
]


class Rig(ExitStack):
    """An API, a scheduler and workers. With `serve`, that one command is the first of each."""

    def __init__(self, backend, folder, serve=False):
        super().__init__()
        self.embedded, self.folder, self._serve = backend == "sqlite", folder, serve
        self.port, self.workers, self.started, self._ended = free_port(), [], [], set()

    def open(self):
        store = {"data_dir": self.folder}
        if not self.embedded:
            self.postgres = self.enter_context(postgres_server())
            self.redis = self.enter_context(Redis())
            store |= {
                "database_url": self.postgres.new_database(),
                "broker_url": self.redis.address,
            }
        self._env = environment(**store, **_TIMING)
        # An API that is killed leaves its half-received uploads there.
        self._env["TMPDIR"] = str(self.folder)
        succeed("migrate", env=self._env)
        self.service = self.enter_context(closing(Service(Settings(**store))))
        self.write(*(_SQLITE_WATCH if self.embedded else _POSTGRES_WATCH))
        fresh = httpx.Limits(max_keepalive_connections=0)
        address = f"http://127.0.0.1:{self.port}"
        self.http = self.enter_context(
            httpx.Client(base_url=address, timeout=90, trust_env=False, limits=fresh)
        )
        self.callback(self._end_all)
        self.start_api()
        if not self._serve:
            self._beat = self._start("beat")
            self.start_worker()

    def _start(self, *arguments):
        self.started.append(Forked(*arguments, env=self._env))
        return self.started[-1]

    def start_api(self):
        self.api = self._start("serve" if self._serve else "api", "--port", self.port)
        self.api.until(lambda: self.http.get("/v1/ready").is_success, httpx.HTTPError)
        if self._serve:
            self._await_supervised(1)

    def _await_supervised(self, count):
        self.api.until(lambda: len(self.api.logged("worker started")) >= count)

    def replace_scheduler(self, after_seconds):
        if self._serve:
            # It runs in the worker of `serve`, which is replaced at once.
            self.replace_worker(None)
            return
        self.end(self._beat)
        time.sleep(after_seconds)
        self._beat = self._start("beat")

    def start_worker(self):
        self.workers.append(worker := self._start("worker"))
        worker.until(lambda: worker.logged("worker started"))

    def end(self, process, gently=False):
        """Kill a process, or stop it, and wait until it and its children are gone."""
        children = psutil.Process(process.pid).children()
        self._ended.add(process)
        if gently:
            assert process.stop() == 0, process.stderr[-3000:]
        process.kill()
        wait_until(lambda: all(map(gone, children)))

    def replace_worker(self, pid, gently=False):
        for worker in self.workers:
            if worker.pid == pid:
                self.end(worker, gently)
                self.workers.remove(worker)
                return self.start_worker()
        before = len(self.api.logged("worker started"))
        (supervised,) = psutil.Process(self.api.pid).children()
        supervised.terminate() if gently else supervised.kill()
        return self._await_supervised(before + 1)

    def processes(self):
        """Return the API's process, then the others."""
        api = psutil.Process(self.api.pid)
        others = api.children() if self._serve else [psutil.Process(self._beat.pid)]
        return [api, *others, *(psutil.Process(worker.pid) for worker in self.workers)]

    def holder(self, job_id):
        """Return the process id of a worker that holds a task of a job now, if one does."""
        running = "SELECT id FROM tasks WHERE job_id = :id AND state = 'running'"
        for (task,) in self.read(running, id=job_id):
            live = {process.pid for process in self.processes()}
            starts = [
                record
                for process in self.started
                for record in process.logged("task started", task=task)
            ]
            if starts and (pid := max(starts, key=lambda one: one["time"])["pid"]) in live:
                return pid
        return None

    def read(self, query, **values):
        with self.service.database.read() as connection:
            return connection.execute(text(query), values).all()

    def write(self, *statements):
        with self.service.database.write() as connection:
            for statement in statements:
                connection.exec_driver_sql(statement)

    def check_processes(self):
        """No process may have died unasked, or met an error that it did not expect."""
        for process in self.started:
            assert process in self._ended or process.returncode is None, process.stderr[-3000:]
            ours = [r for r in process.logged(level="error") if r["logger"].startswith("quakecast")]
            assert not ours, ours[0]

    def _end_all(self):
        for process in self.started:
            if process.returncode is None:
                self.end(process)
