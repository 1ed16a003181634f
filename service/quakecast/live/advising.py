"""The aftershock advisories that a schedule calls for."""

from bisect import bisect_right

from sqlalchemy import Connection

from quakecast.core.arrays import Json
from quakecast.core.time import DAY_US, iso
from quakecast.models.base import ModelConfig
from quakecast.store import events
from quakecast.store.catalogs import Pin

# A shock gets one as soon as it is in the catalog, and another at each of these ages.
_UPDATES_DAYS = 1 / 24, 0.25, 1, 3, 7, 14, 30
_FOLLOWED_US, _MAX_AT_ONCE = 31 * DAY_US, 5


def due_advisories(
    connection: Connection,
    config: ModelConfig,
    pin: Pin,
    min_mag: float,
    advised: dict[str, int],
    now_us: int,
) -> tuple[list[Json], dict[str, int]]:
    """Return the jobs to queue, and by each shock's id the last update that it has then had."""
    wanted = events.EventFilter.model_construct(
        start=now_us - _FOLLOWED_US, end=now_us, min_mag=min_mag
    )
    shocks, _ = events.load(connection, pin, wanted, "mag_type")
    if len(shocks):
        shocks = config.model_copy(update={"min_mag": min_mag, "margin_km": 0}).select(shocks)
    requests: list[Json] = []
    done = {event: advised[event] for event in shocks.id if event in advised}
    for index in (-shocks.mag).argsort(kind="stable"):
        event, age_days = shocks.id[index], (now_us - shocks.time_us[index]) / DAY_US
        update = bisect_right(_UPDATES_DAYS, age_days)
        if update > done.get(event, -1) and len(requests) < _MAX_AT_ONCE:
            done[event] = update
            requests.append(
                {"type": "advisory", "catalog": pin.name, "event": event, "at": iso(now_us)}
            )
    return requests, done
