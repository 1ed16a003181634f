"""Starting and stopping the processes of a service."""

import logging
import os
import signal
import socket
import sqlite3
import subprocess
import sys
import tempfile
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FrameType
from typing import TYPE_CHECKING, Self

import psycopg
from celery import signals
from sqlalchemy.exc import DBAPIError, OperationalError

from quakecast import logs
from quakecast.core.errors import InputError, QuakecastError
from quakecast.jobs.service import Service
from quakecast.settings import Settings
from quakecast.store.outages import cause
from quakecast.store.refusals import refusal
from quakecast.store.schema import migrate, require_current

if TYPE_CHECKING:
    import uvicorn

_STOP_SECONDS = 6.0
_MAX_QUICK_DEATHS = 5

_log = logging.getLogger(__name__)


def read_settings(data_dir: Path | None) -> Settings:
    """Return the settings that the environment and the flag describe."""
    return Settings() if data_dir is None else Settings(data_dir=data_dir)


def open_service(data_dir: Path | None, log_level: str = "info") -> Service:
    """Return the service, with this process's log set up for it."""
    settings = read_settings(data_dir)
    logs.configure(settings.log_level or log_level, settings.log_format)
    # With a listener here, Celery leaves the log as it is.
    signals.setup_logging.connect(lambda **_: None, weak=False)
    # Its advice on running as root names a flag that our commands do not have.
    warnings.filterwarnings("ignore", module="celery.platforms")
    return Service(settings)


@contextmanager
def database_errors() -> Iterator[None]:
    """Turn a database's refusal into one line for the user."""
    try:
        yield
    except (DBAPIError, sqlite3.Error, psycopg.Error) as error:
        reason = " ".join(logs.masked(str(cause(error))).split())
        message = refusal(cause(error)) or f"the database cannot be used: {reason}"
        raise InputError(message) from None


def migrated(service: Service) -> str:
    """Migrate the store, and return its schema version."""
    with database_errors():
        version = migrate(service.database)
    if service.broker.embedded:
        # Two processes that both find the queue's tables missing would race to create them.
        service.broker.reachable()
    return version


def open_migrated(data_dir: Path | None) -> Service:
    """Return the service, unless its store has another schema. A store that is down may return."""
    service = open_service(data_dir)
    with database_errors():
        try:
            require_current(service.database)
        except OperationalError as error:
            _log.warning("the database cannot be reached yet: %s", error.orig)
    return service


def listen(host: str, port: int, or_any: bool = False) -> socket.socket:
    """Take the port first, so that a clash is reported before anything else starts."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        if or_any:
            return listen(host, 0)
        raise InputError(f"cannot listen on {host}:{port} ({error}); try another --port") from None
    # Connections inherit this. Without it, each answer waits 40 ms between its head and its body.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def http_server(service: Service) -> "uvicorn.Server":
    """Return the API's server, not yet running."""
    import uvicorn

    from quakecast.api.app import create_app

    # The folder is found by a trial write, which would not tell a full disk from a missing one.
    tempfile.gettempdir()
    app = create_app(service)
    config = uvicorn.Config(
        app,
        log_config=None,
        access_log=False,
        timeout_graceful_shutdown=service.settings.shutdown_seconds,
    )
    server = uvicorn.Server(config)
    app.state.listeners.stopping = lambda: server.should_exit
    return server


def run_api(service: Service, listener: socket.socket) -> None:
    """Answer requests until SIGTERM or SIGINT, then finish those in progress."""
    server = http_server(service)
    # Uvicorn passes the signal on once it has stopped, which would count as a crash.
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, server.handle_exit)
    server.run([listener])
    service.close()


def stop_with_parent() -> None:
    """Shut this process down when its standard input closes, as it does if the parent is killed."""

    def watch() -> None:
        while os.read(0, 1):
            pass
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(_STOP_SECONDS)
        os._exit(1)

    threading.Thread(target=watch, name="parent", daemon=True).start()


class Server:
    """The API on a thread and a worker in a child process. SIGTERM or SIGINT stops both."""

    def __init__(self, service: Service, listener: socket.socket) -> None:
        self.service = service
        host, port = listener.getsockname()[:2]
        self.address = f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
        self._listener = listener
        self._signal: int | None = None
        self._quick_deaths = 0

    def __enter__(self) -> Self:
        from quakecast.api.access import check_listening

        migrated(self.service)
        check_listening(self.service, self._listener.getsockname()[0])
        self._http = http_server(self.service)
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, self._on_signal)
        self._start_worker()
        self._thread = threading.Thread(
            target=self._http.run, args=([self._listener],), daemon=True
        )
        self._thread.start()
        return self

    def _on_signal(self, number: int, _frame: FrameType | None) -> None:
        self._signal = number

    def _start_worker(self) -> None:
        folder = str(self.service.settings.data_dir.resolve())
        level = logging.getLevelName(_log.getEffectiveLevel())
        arguments = ["worker", "--supervised", "--data-dir", folder]
        self._worker = subprocess.Popen(
            [sys.executable, "-P", "-m", "quakecast", *arguments],
            env=os.environ | {"QUAKECAST_LOG_LEVEL": level},
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
        )
        self._worker_started = time.monotonic()

    def announce(self) -> None:
        """Say where the service is."""
        print(f"Serving at {self.address} (routes: {self.address}/docs). Ctrl-C stops.", flush=True)

    def stay(self, wanted: bool, meanwhile: Callable[[Self], None] = lambda _: None) -> None:
        """Serve until a signal comes, or else say that the service stops here."""
        if wanted:
            self.announce()
            meanwhile(self)
            self.wait()
        else:
            print(f"Stopped serving at {self.address}. Leave out --exit to keep it running.")

    def alive(self) -> bool:
        """Restart the worker if it has died, and return whether the service should go on."""
        if not self._thread.is_alive():
            raise QuakecastError("the HTTP server stopped; its messages are above")
        if self._signal is None and (code := self._worker.poll()) is not None:
            quick = time.monotonic() - self._worker_started < 10
            self._quick_deaths = self._quick_deaths + 1 if quick and code > 0 else 0
            if self._quick_deaths == _MAX_QUICK_DEATHS:
                raise QuakecastError("the worker cannot start; its messages are above")
            _log.warning("the worker ended with code %s; starting another", code)
            self._start_worker()
        return self._signal is None

    def wait(self) -> None:
        """Serve until a signal comes."""
        while self.alive():
            time.sleep(0.1)

    def __exit__(self, *_: object) -> None:
        self._http.should_exit = True
        self._worker.terminate()
        try:
            self._worker.wait(_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            # It is inside a kernel or the compiler, and has handed its tasks back.
            self._worker.kill()
            self._worker.wait()
        self._thread.join(self.service.settings.shutdown_seconds)
        self.service.close()
