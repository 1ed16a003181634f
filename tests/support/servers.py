"""Real PostgreSQL and Redis servers on loopback, started from installed binaries."""

import os
import shutil
import signal
import socket
import subprocess
import tempfile
import time
import uuid
from contextlib import contextmanager
from pathlib import Path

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


class Postgres:
    def __init__(self, port):
        self.base = f"postgresql://quakecast@127.0.0.1:{port}"

    def execute(self, statement):
        with psycopg.connect(f"{self.base}/postgres", autocommit=True) as connection:
            return connection.execute(statement)

    def new_database(self):
        name = f"test_{uuid.uuid4().hex}"
        self.execute(f"CREATE DATABASE {name}")
        return f"{self.base}/{name}"


@contextmanager
def postgres_server():
    debian = sorted(Path("/usr/lib/postgresql").glob("*/bin/initdb"))
    initdb = debian[-1] if debian else shutil.which("initdb")
    if initdb is None:
        unavailable("PostgreSQL's initdb is not installed (Debian package: postgresql)")
    with tempfile.TemporaryDirectory(prefix="quakecast-postgres-") as folder:
        options = {"cwd": folder, "stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        # PostgreSQL refuses to run as root.
        if os.geteuid() == 0:
            shutil.chown(folder, "nobody")
            options["user"] = "nobody"
        create = [initdb, "-D", "data", "-U", "quakecast", "-A", "trust", "-E", "UTF8", "-N"]
        subprocess.run([*create, "--no-locale"], check=True, **options)
        port = free_port()
        command = [Path(initdb).resolve().with_name("postgres"), "-D", "data", "-F"]
        with running([*command, "-h", "127.0.0.1", "-p", port, "-k", ""], signal.SIGINT, **options):
            server = Postgres(port)
            wait_until(lambda: server.execute("SELECT 1"), 60, psycopg.OperationalError)
            yield server


@contextmanager
def redis_server():
    binary = shutil.which("redis-server")
    if binary is None:
        unavailable("redis-server is not installed (Debian package: redis-server)")
    port = free_port()
    command = [binary, "--bind", "127.0.0.1", "--port", port, "--save", "", "--databases", 64]
    with running(command, stdout=subprocess.DEVNULL), redis.Redis("127.0.0.1", port) as client:
        wait_until(client.ping, 30, redis.ConnectionError)
        yield f"redis://127.0.0.1:{port}"
