"""What a daily forecast for Japan stores, and what abridging its tables does to explanations."""

import time
from dataclasses import replace
from types import SimpleNamespace
from unittest.mock import patch

import numpy as np

import quakecast
from benchmarks.eepas import JMA, MODEL
from benchmarks.timing import row, shared
from quakecast.core.events import Events, time_order
from quakecast.core.time import DAY_US, Period, parse_time
from quakecast.experiments.workspace import LocalWorkspace
from quakecast.models.eepas import abridging
from quakecast.models.registry import parse_model
from quakecast.store import encoding

START_US = parse_time(2006)
PLACES = 300


def multiplied(snapshot, count):
    """Add jittered copies of the events, targets too, up to some number."""
    rng, events = np.random.default_rng(0), snapshot.events
    some = events[rng.integers(len(events), size=count - len(events))]
    copies = replace(
        some,
        id=np.array([f"q{n:017x}" for n in rng.integers(2**63, size=len(some))], object),
        time_us=some.time_us - rng.integers(10**10, size=len(some)) * 10_000,
        latitude=(some.latitude + rng.normal(0, 0.2, len(some))).round(4),
        longitude=(some.longitude + rng.normal(0, 0.2, len(some))).round(4),
    )
    joined = Events.joined(events, copies)
    return replace(snapshot, events=joined[time_order(joined.time_us, joined.id)], mag_type=None)


def issued(snapshot, days=1, **settings):
    engine = parse_model(MODEL | settings).engine({"catalog": snapshot})
    period = Period(START_US, START_US + days * DAY_US)
    return engine.config, next(engine.forecasts([period], LocalWorkspace()))


def stored(name, forecast, target=""):
    start = time.process_time()
    content = encoding.encode(forecast)
    middle = time.process_time()
    back = encoding.decode(SimpleNamespace(**content, _fields=list(content)))
    took = f"written in {middle - start:.2f} s, read in {time.process_time() - middle:.2f} s"
    assert back.checksum() == forecast.checksum()
    row(name, f"{(len(content['map']) + len(content['attachments'])) / 1e6:.2f} MB", target or took)
    return back


def against_whole(config, short, whole):
    """Compare explanations at places drawn by the forecast's own rates, and evenly."""
    rng, values = np.random.default_rng(0), whole.map.values
    for name, weights in (("by rate", values.ravel() / values.sum()), ("evenly", None)):
        drawn = np.unravel_index(rng.choice(values.size, PLACES, p=weights), values.shape)
        found = []
        for number, cell in enumerate(zip(*drawn, strict=True)):
            min_mag = (None, 6.45, 6.95)[number % 3]
            ours, full = (config.explain(one, *cell, min_mag).reason for one in (short, whole))
            ids = [[event["id"] for event in one["events"]] for one in (ours, full)]
            place = tuple(config.grid().centre(*cell) + rng.uniform(-0.05, 0.05, 2))
            point = place, 6.5, START_US
            found.append(
                [
                    ids[0] == ids[1][: len(ids[0])],
                    bool(ids[1]) and not ids[0],
                    len(ids[0]),
                    abs(ours["precursory_share"] - full["precursory_share"]),
                    abs(config.density_at(short, *point) / config.density_at(whole, *point) - 1),
                ]
            )
        right, emptied, length, share, density = np.array(found).T
        row(f"  places drawn {name}: the list starts as the whole one does", f"{right.mean():.1%}")
        row("    it is empty, and the whole one is not", f"{emptied.mean():.1%}")
        row("    precursors in it, median", f"{np.median(length):.0f}")
        row("    error of the precursory share, largest", f"{share.max():.4f}")
        low, high = np.quantile(density, [0.5, 0.95])
        row("    error of the density, median and 95th percentile", f"{low:.1%}, {high:.1%}")


def main():
    jma = quakecast.read_catalog(shared(JMA)).snapshot
    stored("EEPAS on 30,600 cells and 31 bins, JMA's 13,724 events", issued(jma)[1])
    stored("  137,000 events", issued(multiplied(jma, 137_000))[1], "under 2 MB")
    config, forecast = issued(many := multiplied(jma, 500_000))
    short = stored("  500,000 events", forecast, "under 2 MB")
    with patch.object(abridging, "_MIN_ROWS", 10**9):
        against_whole(config, short, issued(many)[1])
    for kind in ("ppe", "smoothed"):
        stored(kind, issued(jma, kind=kind)[1])
    for days in (1, 30):
        stored(f"etas, {days} days long", issued(jma, days, kind="etas", target_mag=4.45)[1])


if __name__ == "__main__":
    main()
