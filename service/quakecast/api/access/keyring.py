"""The keys, held in memory so that a read costs no look-up."""

import asyncio
import logging
import math
import threading
import time
from concurrent.futures import Future, ThreadPoolExecutor

from quakecast.core.errors import DatabaseRefusedError
from quakecast.jobs.service import Service
from quakecast.store import keys
from quakecast.store.keys import Key

FRESH_SECONDS = 0.25
_PATIENCE_SECONDS = 2.0

_log = logging.getLogger(__name__)


class Keyring:
    """The store's keys as last read. Until the first reading it has none, and asks for one."""

    def __init__(self, service: Service) -> None:
        self.loaded = False
        # Why the last reading that failed did so.
        self.failure: Exception | None = None
        self.store_has_keys = True
        self._database = service.database
        self._own = {keys.digest(service.own_key.encode()): Key("(demo)", "admin")}
        self._live = self._own
        self._fresh_until = -math.inf
        # A thread of its own, so that slow routes cannot hold up every other request.
        self._reader = ThreadPoolExecutor(1, "keys")
        self._lock = threading.Lock()
        self._next: Future[bool] | None = None

    def find(self, secret: bytes) -> Key | None:
        """Return the live key that has a secret. Timing can reveal only something of its hash."""
        return self._live.get(keys.digest(secret))

    def is_stale(self) -> bool:
        """Return whether it is time to read the keys again."""
        return time.monotonic() > self._fresh_until

    async def refresh(self) -> bool:
        """Wait for a reading that begins after this call, and return whether it worked.

        Callers share it, so a flood of wrong keys costs the database one query at a time.
        """
        with self._lock:
            reading = self._next = self._next or self._reader.submit(self._read)
        return await asyncio.shield(asyncio.wrap_future(reading))

    async def try_refresh(self) -> None:
        """Refresh, but go on with the keys in hand if the database is down or hangs."""
        try:
            worked = await asyncio.wait_for(self.refresh(), _PATIENCE_SECONDS)
        except TimeoutError:
            worked = False
        if not worked and self.loaded:
            self._fresh_until = time.monotonic() + FRESH_SECONDS

    def _read(self) -> bool:
        with self._lock:
            self._next = None
        began = time.monotonic()
        try:
            with self._database.read() as connection:
                live = keys.by_digest(connection)
        except Exception as error:
            self.failure, is_named = error, isinstance(error, DatabaseRefusedError)
            _log.warning(
                "the keys cannot be read (%s)", error if is_named else type(error).__name__
            )
            return False
        self._live, self.store_has_keys = (live or {}) | self._own, live is not None
        self.loaded, self._fresh_until = True, began + FRESH_SECONDS
        return True
