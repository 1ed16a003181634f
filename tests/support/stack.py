"""Quakecast as users run it: its own commands, in processes of their own."""

import os
import subprocess
import sys
from contextlib import ExitStack, contextmanager

import httpx

from tests.support.client import Client
from tests.support.forked import Forked
from tests.support.servers import free_port, running, wait_until

QUAKECAST = [sys.executable, "-m", "quakecast"]


def environment(**settings):
    """Return this process's environment with only these Quakecast settings."""
    inherited = {k: v for k, v in os.environ.items() if not k.startswith("QUAKECAST_")}
    return inherited | {f"QUAKECAST_{name.upper()}": str(v) for name, v in settings.items()}


def command(*arguments, env=None, **options):
    return subprocess.run(
        [*QUAKECAST, *map(str, arguments)],
        env=env or environment(),
        capture_output=True,
        text=True,
        timeout=600,
        **options,
    )


@contextmanager
def listening(name, env, *arguments):
    """Run `serve` or `api`, and yield a client with the process as its attribute."""
    port = free_port()
    with (
        running(
            [*QUAKECAST, name, "--port", port, *arguments], env=env, stdout=subprocess.DEVNULL
        ) as process,
        Client(f"http://127.0.0.1:{port}") as client,
    ):
        client.process, client.env = process, env
        wait_until(
            lambda: process.poll() is not None or client.get("/v1/health"), 60, httpx.HTTPError
        )
        assert process.poll() is None, f"quakecast {name} ended"
        yield client


def worker(env, threads=1):
    return running([*QUAKECAST, "worker", "--threads", threads], env=env)


@contextmanager
def parts(env, workers=1, threads=2):
    """Migrate, then run the API and some workers as production does."""
    migration = command("migrate", env=env)
    assert migration.returncode == 0, migration.stderr
    with ExitStack() as stack:
        for _ in range(workers):
            stack.enter_context(worker(env, threads))
        yield stack.enter_context(listening("api", env))


@contextmanager
def forked_api(env):
    """Run `api` from the fork server, and yield a client with the process as its attribute."""
    port = free_port()
    with (
        Forked("api", "--port", port, env=env) as process,
        Client(f"http://127.0.0.1:{port}") as client,
    ):
        client.process = process
        process.until(lambda: client.get("/v1/health"), httpx.HTTPError)
        yield client
