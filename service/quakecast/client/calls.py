"""What a user can ask of a server."""

import os
import time
import uuid
import warnings
from collections.abc import Iterator, Mapping
from contextlib import closing, suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Self

import httpx
import orjson

from quakecast.client.arrays import Columns, ForecastMap, event_columns
from quakecast.client.progress import Show, progress_bar
from quakecast.client.session import ServerError, Session, path_of
from quakecast.core.arrays import Json
from quakecast.core.errors import InputError

_FIRST_POLL_SECONDS, _LONGEST_POLL_SECONDS = 0.05, 1.0
# A fault may be a passing one, or left from before the settings were mended.
_PATIENCE_SECONDS = 15.0
# What set-up asks of an agency: enough to learn from, and to find the completeness in.
_FEED_YEARS, _FEED_MAG = 20, 2.45
_WARNINGS = {
    "Quakecast-Expired": "has expired",
    "Quakecast-Model-Changed": "was made with settings that have since changed",
    "Quakecast-Feed-Stale": "rests on a catalog whose feed has stalled",
}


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
        self.url = self._session.url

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

    def content(
        self, method: str, path: str, params: Mapping[str, Any] | None = None, json: Any = None
    ) -> bytes:
        """Call any route, and return the bytes of its answer."""
        return self._session.send(method, path, params=params, body=json).content

    def _object(self, method: str, *parts: Any, **options: Any) -> Json:
        answer: Json = self._session.read(method, path_of(*parts), **options)
        return answer

    def put_catalog(self, name: str, /, **coverage: Any) -> Json:
        """Create a catalog, or declare its `complete_from` and `complete_until`."""
        return self._object("PUT", "catalogs", name, body=coverage)

    def upload(self, name: str, source: Any, /, **options: Any) -> Json:
        """Add a file's path, its bytes or a DataFrame to a catalog.

        The catalog is created if need be, except by a `dry_run`.
        """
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
        self, job_id: str, *, progress: bool | Show = True, timeout_seconds: float | None = None
    ) -> Json:
        """Return a job's result once it has one. A job that fails raises its error."""
        with progress_bar(progress) as show:
            for waited_seconds in _polls():
                job = self._object("GET", "jobs", job_id)
                show(job["stage"], job["progress"])
                if job["state"] not in ("queued", "running"):
                    break
                if timeout_seconds is not None and waited_seconds >= timeout_seconds:
                    raise TimeoutError(
                        f"job {job_id} is still {job['state']} after {timeout_seconds:g} s; "
                        "wait for it again, or cancel it"
                    )
        if job["state"] != "succeeded":
            raise ServerError(job["error"] or f"job {job_id} was {job['state']}")
        result: Json = job["result"]
        return result

    def run(self, type: str, *, progress: bool | Show = True, **fields: Any) -> Json:
        """Submit a job and wait for its result, to which `job_id` is added."""
        job_id = self.submit(type, **fields)
        return self.wait(job_id, progress=progress) | {"job_id": job_id}

    def setup(
        self,
        name: str,
        source: Any = None,
        /,
        *,
        agency: str | None = None,
        feed: Mapping[str, Any] | None = None,
        progress: bool | Show = True,
        **settings: Any,
    ) -> Json:
        """Go from a file, or an `agency` and a `region`, to a model `name` with a forecast.

        The catalog has that name too. `feed` holds further settings of the agency's feed.
        """
        catalog = settings.setdefault("catalog", name)
        if agency is not None and settings.get("region") is None:
            raise InputError("an agency needs a region, such as region=6,36,19,47 for Italy")
        if source is not None:
            self.upload(catalog, source)
        if agency is not None:
            is_new = not self.put_catalog(catalog)["events"]
            year = datetime.now(UTC).year - _FEED_YEARS
            start = settings.get("learning_start", year) if is_new else None
            usual = {"region": settings["region"], "start": start}
            usual["min_mag"] = min(settings.get("min_mag") or _FEED_MAG, _FEED_MAG)
            self.follow(catalog, agency, wait=True, progress=progress, **usual | dict(feed or {}))
        return self.run("setup", progress=progress, name=name, **settings)

    def table(self, job_id: str, name: str) -> Columns:
        """Return one of the tables that a job's result names."""
        return Columns.of(self._object("GET", "jobs", job_id, "tables", name)[name])

    def forecast(
        self, model: str, when: Any = "latest", *, layer: str | None = None, **options: Any
    ) -> ForecastMap:
        """Return the map in force at a time, or one of its layers, as arrays."""
        if options.get("format", "json") != "json":
            raise InputError("`forecast` gives arrays; use `download` for a file in a format")
        return ForecastMap.of(orjson.loads(self._fetch(model, when, layer, options)))

    def download(
        self, model: str, when: Any = "latest", *, layer: str | None = None, **options: Any
    ) -> bytes:
        """Return a forecast as a file, in the `format` that is given."""
        return self._fetch(model, when, layer, options)

    def _fetch(self, model: str, when: Any, layer: str | None, options: Json) -> bytes:
        parts = ("models", model, "forecasts", when, *(() if layer is None else ("layers", layer)))
        response = self._session.send("GET", path_of(*parts), params=options)
        # Whoever asks for the latest takes it to be current, and the file cannot say otherwise.
        if isinstance(when, str) and when == "latest":
            for header, text in _WARNINGS.items():
                if response.headers.get(header) == "true":
                    warnings.warn(f"the latest forecast of '{model}' {text}", stacklevel=3)
        return response.content

    def status(self, model: str, latitude: float, longitude: float, **options: Any) -> Json:
        """Return the state or probability of a place, now or `at` a time, and the reason."""
        place = {"latitude": latitude, "longitude": longitude}
        return self._object("GET", "models", model, "status", params=place | options)

    def outlook(
        self,
        model: str,
        latitude: float | None = None,
        longitude: float | None = None,
        **options: Any,
    ) -> Json:
        """Return the chances in a circle, a `region` or named `places`; with none, everywhere."""
        body = {"latitude": latitude, "longitude": longitude} | options
        return self._object("POST", "models", model, "outlook", body=body, repeatable=True)

    def follow(
        self,
        name: str,
        url: str,
        /,
        *,
        wait: bool = False,
        progress: bool | Show = True,
        **settings: Any,
    ) -> Json:
        """Have a catalog follow an agency, by name or FDSN address. `wait` until it is current."""
        self.put_catalog(name)
        feed = self._object("PUT", "catalogs", name, "feed", body={"url": url} | settings)
        return self._until_current(progress, "catalogs", name, "feed") if wait else feed

    def schedule(
        self, model: str, /, *, wait: bool = False, progress: bool | Show = True, **settings: Any
    ) -> Json:
        """Have a model issue its forecasts itself. With `wait`, return once it is current."""
        schedule = self._object("PUT", "models", model, "schedule", body=settings)
        return self._until_current(progress, "models", model, "schedule") if wait else schedule

    def _until_current(self, progress: bool | Show, *parts: str) -> Json:
        polls, well_at_seconds = _polls(), 0.0
        with progress_bar(progress) as show:
            while True:
                waited_seconds, found = next(polls), self._object("GET", *parts)
                if _is_current(found):
                    return found
                news = found.get("error") or found.get("message")
                show(news or f"read until {found['read_until'] or '...'}", None)
                if not _is_stuck(found):
                    well_at_seconds = waited_seconds
                elif waited_seconds - well_at_seconds > _PATIENCE_SECONDS:
                    raise ServerError(
                        f"the {parts[-1]} is {found['state']}, and will keep trying: {news}"
                    )

    def changes(self, cursor: str | None = None, **filters: Any) -> Json:
        """Return all the `changes` since a cursor, and the `cursor` to give next time."""
        page = self._object("GET", "changes", params=filters | {"cursor": cursor})
        changes = page["changes"]
        while page["next"]:
            page = self.request("GET", page["next"])
            changes += page["changes"]
        return {"changes": changes, "cursor": page["cursor"]}

    def follow_changes(self, cursor: str | None = None, **filters: Any) -> Iterator[Json]:
        """Yield each change as it comes, with its `cursor`. A broken stream is resumed."""
        while True:
            params = filters | {"cursor": cursor}
            response = self._session.send("GET", "/v1/changes/stream", params, stream=True)
            cursor, data = response.headers.get("Quakecast-Cursor", cursor), None
            with closing(response), suppress(httpx.TransportError):
                position = cursor
                for line in _lines(response):
                    field, _, value = line.partition(b": ")
                    if field == b"id":
                        position = value.decode()
                    elif field == b"data":
                        data = value
                    elif not line:
                        # Only a whole event moves the cursor.
                        cursor, whole, data = position, data, None
                        if whole:
                            yield orjson.loads(whole) | {"cursor": cursor}
            time.sleep(_LONGEST_POLL_SECONDS)


def _lines(response: httpx.Response) -> Iterator[bytes]:
    """Yield the finished lines of a stream. `iter_lines` would also yield one that was cut off."""
    rest = b""
    for chunk in response.iter_bytes():
        *lines, rest = (rest + chunk).split(b"\n")
        yield from lines


def _is_current(found: Json) -> bool:
    """Return whether a feed or a schedule has done all that it can for now."""
    # A schedule whose step is shorter than its feed's lag is always waiting for the next poll.
    trails = found.get("waiting_for") == "feed" and found["last_job"] and not found["stale"]
    return found["state"] == "current" or bool(trails)


def _is_stuck(found: Json) -> bool:
    """Return whether a feed or a schedule may need a person before it can become current."""
    if found["state"] == "waiting":
        return bool(found["waiting_for"] != "feed" or found["stale"])
    return found["state"] in ("failing", "overdue")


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


def _polls() -> Iterator[float]:
    """Yield the seconds waited: at once, and then at lengthening intervals."""
    started, pause_seconds = time.monotonic(), _FIRST_POLL_SECONDS
    while True:
        yield time.monotonic() - started
        time.sleep(pause_seconds)
        pause_seconds = min(1.5 * pause_seconds, _LONGEST_POLL_SECONDS)
