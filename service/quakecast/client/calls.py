"""What a user can ask of a server."""

import os
import time
import uuid
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Self

from quakecast.client.arrays import Columns, ForecastMap, event_columns
from quakecast.client.progress import progress_bar
from quakecast.client.session import ServerError, Session, path_of
from quakecast.core.arrays import Json
from quakecast.core.errors import InputError

_FIRST_POLL_SECONDS, _LONGEST_POLL_SECONDS = 0.05, 1.0


class Client:
    """A running Quakecast service.

    The address and the key default to QUAKECAST_URL and QUAKECAST_API_KEY. A busy or restarting
    server is tried again for `retry_seconds`, never sooner than its Retry-After says. Keyword
    arguments go to the server under their own names, and a refusal raises ServerError.
    """

    def __init__(
        self,
        url: str | None = None,
        api_key: str | None = None,
        *,
        timeout_seconds: float = 600.0,
        retry_seconds: float = 120.0,
    ) -> None:
        self._session = Session(url, api_key, timeout_seconds, retry_seconds)

    def __repr__(self) -> str:
        return f"Client({self._session.url!r})"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Close the connections."""
        self._session.close()

    def request(
        self, method: str, path: str, params: Mapping[str, Any] | None = None, json: Any = None
    ) -> Any:
        """Call any route, such as GET /v1/models, and return its JSON."""
        return self._session.read(method, path, params=params, body=json)

    def _object(self, method: str, *parts: Any, **options: Any) -> Json:
        answer: Json = self._session.read(method, path_of(*parts), **options)
        return answer

    def put_catalog(self, name: str, /, **coverage: Any) -> Json:
        """Create a catalog, or declare its `complete_from` and `complete_until`."""
        return self._object("PUT", "catalogs", name, body=coverage)

    def upload(self, name: str, source: Any, /, **options: Any) -> Json:
        """Add a file's path, its bytes or a DataFrame to a catalog, which is created if need be."""
        content = _content(source)
        if not options.get("dry_run"):
            self.put_catalog(name)
        # Events that the catalog holds already are left as they are, so a repeat does no harm.
        sent = {"params": options, "body": content, "repeatable": True}
        return self._object("POST", "catalogs", name, "events", **sent)

    def events(self, name: str, /, limit: int | None = None, **filters: Any) -> Columns:
        """Return a catalog's events in time order: all that pass, or the first `limit`."""
        page = self._object("GET", "catalogs", name, "events", params=filters | {"limit": limit})
        events = page["events"]
        while page["next"] and (limit is None or len(events) < limit):
            page = self.request("GET", page["next"])
            events += page["events"]
        return event_columns(events[:limit])

    def put_model(self, name: str, /, **settings: Any) -> Json:
        """Store a model from its `kind`, `catalog`, `region` and other settings."""
        return self._object("PUT", "models", name, body=settings)

    def submit(self, type: str, *, idempotency_key: str | None = None, **fields: Any) -> str:
        """Queue a job and return its id. Requests that share a key make one job."""
        key = idempotency_key or uuid.uuid4().hex
        if not (key.isascii() and key.isprintable()) or key != key.strip():
            raise InputError("an idempotency key is printable ASCII with no space at either end")
        sent = {"body": {"type": type} | fields, "headers": {"Idempotency-Key": key}}
        return str(self._object("POST", "jobs", repeatable=True, **sent)["id"])

    def wait(
        self, job_id: str, *, progress: bool = True, timeout_seconds: float | None = None
    ) -> Json:
        """Return a job's result once it has one. A job that fails raises its error."""
        with progress_bar(progress) as show:
            for _ in _polls(timeout_seconds, f"job {job_id}"):
                job = self._object("GET", "jobs", job_id)
                show(job["stage"], job["progress"])
                if job["state"] not in ("queued", "running"):
                    break
        if job["state"] != "succeeded":
            raise ServerError(job["error"] or f"job {job_id} was {job['state']}")
        result: Json = job["result"]
        return result

    def run(self, type: str, *, progress: bool = True, **fields: Any) -> Json:
        """Submit a job and wait for its result, to which `job_id` is added."""
        job_id = self.submit(type, **fields)
        return self.wait(job_id, progress=progress) | {"job_id": job_id}

    def table(self, job_id: str, name: str) -> Columns:
        """Return one of the tables that a job's result names."""
        return Columns.of(self._object("GET", "jobs", job_id, "tables", name)[name])

    def forecast(
        self, model: str, when: Any = "latest", *, layer: str | None = None, **options: Any
    ) -> ForecastMap:
        """Return the map in force at a time, or one of its layers, as arrays."""
        parts = _forecast_parts(model, when, layer)
        return ForecastMap.of(self._object("GET", *parts, params=options))

    def download(
        self, model: str, when: Any = "latest", *, layer: str | None = None, **options: Any
    ) -> bytes:
        """Return a forecast as a file, in the `format` that is given."""
        path = path_of(*_forecast_parts(model, when, layer))
        return self._session.send("GET", path, params=options).content

    def status(self, model: str, latitude: float, longitude: float, **options: Any) -> Json:
        """Return the state or probability of a place, now or `at` a time, and the reason."""
        place = {"latitude": latitude, "longitude": longitude}
        return self._object("GET", "models", model, "status", params=place | options)


def _forecast_parts(model: str, when: Any, layer: str | None) -> tuple[Any, ...]:
    return ("models", model, "forecasts", when, *(() if layer is None else ("layers", layer)))


def _content(source: Any) -> bytes | Path:
    if isinstance(source, bytes):
        return source
    if hasattr(source, "to_csv"):
        # A named index is data, such as the times. One with no name only numbers the rows.
        return bytes(source.to_csv(index=any(source.index.names)).encode())
    if not isinstance(source, str | os.PathLike):
        raise InputError("upload takes a file's path, its bytes or a pandas DataFrame")
    path = Path(source).expanduser()
    # A pipe has no length and cannot be read twice; a missing file fails here.
    return path if path.is_file() else path.read_bytes()


def _polls(timeout_seconds: float | None, awaited: str) -> Iterator[None]:
    """Yield at once, and then at lengthening intervals."""
    started, pause_seconds = time.monotonic(), _FIRST_POLL_SECONDS
    while True:
        yield
        if timeout_seconds is not None and time.monotonic() - started >= timeout_seconds:
            raise TimeoutError(
                f"{awaited} has not ended after {timeout_seconds:g} s; it goes on at the server"
            )
        time.sleep(pause_seconds)
        pause_seconds = min(1.5 * pause_seconds, _LONGEST_POLL_SECONDS)
