"""One representation of one forecast, with its validators: the bytes, or 304."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from email.utils import format_datetime, mktime_tz, parsedate_tz
from functools import partial

from fastapi import Request, Response

from quakecast.api.exports import SLICE_BYTES, Export
from quakecast.core.arrays import content_key
from quakecast.core.time import SECOND_US, iso, now_us, parse_time, to_datetime
from quakecast.queries.model_view import ModelView, loaded_bytes
from quakecast.queries.status import locate
from quakecast.store import cache_versions, forecasts
from quakecast.store.forecasts import IssuedForecast
from quakecast.version import __version__

_FLAG = {True: "true", False: "false"}
Encode = Callable[[ModelView, IssuedForecast], Iterator[bytes]]


@dataclass(frozen=True)
class Representation:
    """`variant` is all that decides the bytes besides the forecast itself.

    A body that is not `dated` may change after its forecast is made, so only its ETag validates.
    """

    at_us: int | None
    version: int | None
    days: float | None
    variant: str
    media_type: str
    encode: Encode
    dated: bool = True

    def answer(self, view: ModelView, request: Request) -> Response:
        """Give the forecast that the time and the version stand for now."""
        issued, time_us = locate(view, self.at_us, self.version, self.days), now_us()
        issued.require_map()
        fixed = view.derived((issued.id, self.variant), lambda: self._headers(view, issued))
        headers = fixed | {
            "Quakecast-Expired": _FLAG[issued.period.end_us <= time_us],
            "Quakecast-Feed-Stale": _FLAG[any(feed.stale(time_us) for feed in view.state.feeds)],
        }
        if self._is_held(view, issued, request, fixed["ETag"]):
            return Response(status_code=304, headers=headers)
        if (body := view.kept(fixed["ETag"])) is not None and len(body) <= SLICE_BYTES:
            return Response(body, headers=headers, media_type=self.media_type)
        view = view.on_a_thread()
        pieces, keep = partial(self.encode, view, issued), partial(view.encoded, fixed["ETag"])
        return Export(pieces, self.media_type, headers, loaded_bytes(issued), keep)

    def _headers(self, view: ModelView, issued: IssuedForecast) -> dict[str, str]:
        made = to_datetime(parse_time(issued.provenance["made_at"]))
        return {
            "ETag": f'"{content_key([__version__, issued.provenance, self.variant])[:32]}"',
            "Last-Modified": format_datetime(made, usegmt=True),
            # Keys can be added at any time, so no answer is ever fit for a shared cache.
            "Cache-Control": "private, no-cache",
            "Quakecast-Valid-From": iso(issued.period.start_us),
            "Quakecast-Valid-Until": iso(issued.period.end_us),
            "Quakecast-Model-Changed": _FLAG[issued.model_version != view.model.version],
        }

    def _is_held(self, view: ModelView, issued: IssuedForecast, request: Request, tag: str) -> bool:
        if (tags := request.headers.get("if-none-match")) is not None:
            return lists_tag(tags, tag)
        since = _http_seconds(request.headers.get("if-modified-since", ""))
        if since is None or not self.dated or since * SECOND_US > now_us():
            return False
        # A later date alone proves nothing: an undone upload puts an older forecast back in force.
        changed_us = view.state.versions.get(cache_versions.of_model(view.model.name))
        if changed_us is not None and since > changed_us // SECOND_US:
            return True
        made = parse_time(issued.provenance["made_at"]) // SECOND_US
        # Last-Modified is to the second, which two forecasts may share.
        return since == made and not view.read(
            ("twin", issued.id, self.at_us),
            lambda connection: forecasts.has_twin(connection, view.model, issued, self.at_us),
        )


def lists_tag(header: str, tag: str) -> bool:
    """Return whether an If-Match or If-None-Match header stands for an ETag."""
    # A proxy that compresses marks a tag as weak, though it still names one version.
    return any(one.strip().removeprefix("W/") in (tag, "*") for one in header.split(","))


def _http_seconds(header: str) -> int | None:
    try:
        parts = parsedate_tz(header)
        return mktime_tz(parts) if parts else None
    except (ValueError, OverflowError):
        return None
