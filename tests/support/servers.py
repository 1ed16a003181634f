"""Real PostgreSQL and Redis servers on loopback, started from installed binaries."""

import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
import uuid
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import psycopg
import redis

from tests.support.shared import unavailable


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def wait_until(condition, seconds=120, ignoring=()):
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        try:
            if found := condition():
                return found
        except ignoring:
            pass
        time.sleep(0.05)
    raise TimeoutError(f"still waiting after {seconds} s")


@contextmanager
def running(command, stop=signal.SIGTERM, **options):
    process = subprocess.Popen([str(part) for part in command], **options)
    try:
        yield process
    finally:
        process.send_signal(stop)
        try:
            process.wait(20)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


class _Server:
    """A server that can be crashed, frozen and started again on the same port."""

    def __init__(self, command, stop, **options):
        self._command, self._stop = [str(part) for part in command], stop
        self._options = options | {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}

    def start(self):
        self._process = subprocess.Popen(self._command, **self._options)
        self.pid = self._process.pid
        wait_until(self.answers, 120, (psycopg.OperationalError, redis.RedisError))

    def send(self, number):
        """Signal the server and its children, and return them."""
        parent = psutil.Process(self._process.pid)
        # So that it starts no child meanwhile.
        parent.suspend()
        family = [*parent.children(), parent]
        for process in family:
            with suppress(psutil.NoSuchProcess):
                process.send_signal(number)
        return family

    def crash(self):
        family = self.send(signal.SIGKILL)
        self._process.wait()
        wait_until(lambda: all(map(gone, family)))

    def stop(self):
        if self._process.poll() is None:
            self.send(signal.SIGCONT)
            self._process.send_signal(self._stop)
            try:
                self._process.wait(20)
            except subprocess.TimeoutExpired:
                self.crash()

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()


class Postgres(_Server):
    def __init__(self, binary, **options):
        self.port = free_port()
        self.base = f"postgresql://quakecast@127.0.0.1:{self.port}"
        command = [binary, "-D", "data", "-F", "-h", "127.0.0.1", "-p", self.port, "-k", ""]
        super().__init__(command, signal.SIGINT, **options)

    def execute(self, statement):
        with psycopg.connect(f"{self.base}/postgres", autocommit=True) as connection:
            return connection.execute(statement)

    def answers(self):
        return self.execute("SELECT 1")

    def new_database(self):
        name = f"test_{uuid.uuid4().hex}"
        self.execute(f"CREATE DATABASE {name}")
        return f"{self.base}/{name}"


class PgBouncer(_Server):
    """A pooler in transaction mode, whose few sessions take turns, in front of a `Postgres`."""

    def __init__(self, postgres, folder):
        binary = shutil.which("pgbouncer", path=f"{os.environ['PATH']}:/usr/sbin")
        if binary is None:
            unavailable("pgbouncer is not installed (Debian package: pgbouncer)")
        self.port = free_port()
        self.base = f"postgresql://quakecast:right@127.0.0.1:{self.port}"
        (folder / "users.txt").write_text('"quakecast" "right"\n')
        (folder / "pgbouncer.ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={postgres.port}\n[pgbouncer]\n"
            f"listen_addr = 127.0.0.1\nlisten_port = {self.port}\nunix_socket_dir =\n"
            "auth_type = scram-sha-256\nauth_file = users.txt\n"
            "pool_mode = transaction\ndefault_pool_size = 4\nserver_round_robin = 1\n"
            # It refuses to run as root.
            + "user = nobody\n"
            * (os.geteuid() == 0)
        )
        super().__init__([binary, "pgbouncer.ini"], signal.SIGTERM, cwd=folder)

    def answers(self):
        with psycopg.connect(f"{self.base}/postgres") as connection:
            return connection.execute("SELECT 1")

    def stop(self):
        # From version 1.23 on, SIGTERM waits for the clients to leave.
        self.crash()


class Redis(_Server):
    def __init__(self, arguments=("--save", "", "--databases", 64)):
        binary = shutil.which("redis-server")
        if binary is None:
            unavailable("redis-server is not installed (Debian package: redis-server)")
        self.port = free_port()
        self.address = f"redis://127.0.0.1:{self.port}"
        command = [binary, "--bind", "127.0.0.1", "--port", self.port, *arguments]
        super().__init__(command, signal.SIGTERM)

    def execute(self, *words):
        with redis.Redis.from_url(self.address) as client:
            return client.execute_command(*words)

    def answers(self):
        return self.execute("PING")


@contextmanager
def postgres_server():
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    initdb = debian[-1] if debian else shutil.which("initdb")
    if initdb is None:
        unavailable("PostgreSQL's initdb is not installed (Debian package: postgresql)")
    with tempfile.TemporaryDirectory(prefix="quakecast-postgres-") as folder:
        options = {"cwd": folder}
        # PostgreSQL refuses to run as root.
        if os.geteuid() == 0:
            shutil.chown(folder, "nobody")
            options["user"] = "nobody"
        create = [initdb, "-D", "data", "-U", "quakecast", "-A", "trust", "-E", "UTF8", "-N"]
        subprocess.run([*create, "--no-locale"], check=True, capture_output=True, **options)
        with Postgres(Path(initdb).resolve().with_name("postgres"), **options) as server:
            yield server


@contextmanager
def redis_server():
    with Redis() as server:
        yield server.address
