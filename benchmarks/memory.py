"""Jobs at the size of a national network or of the world, each in a worker that is capped at 4 GB.

Name some parts to run only those: `decluster`, `grids`, `fits` or `decluster_x10`. The last needs
10 GB and is not run by default. A model's kind, such as `etas`, runs only its grids, and with
`largest` only the larger.
"""

import sys
import tempfile
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.capped import CAP_BYTES, work_off
from benchmarks.timing import row, shared
from quakecast.api.app import create_app
from quakecast.core.time import parse_time
from quakecast.formats.readers import read_catalog
from quakecast.models.registry import installed
from tests.support.catalogs import as_csv
from tests.support.inside import client_of, migrated_service

WORLD = {"south": -90, "north": 90, "west": -180, "east": 180}
TAIWAN = {"south": 20, "north": 27, "west": 118, "east": 124}
COVERED = {"complete_from": 1991, "complete_until": 2020}
# The second is at both limits: 2,000,000 cells, and ten bins in each.
GRIDS = {"0.5 degree": (0.5, 0.1), "largest grid": (0.18, 0.31)}
MEMBERS = "smoothed", "etas"
KINDS = "sup", "smoothed", "ppe", "eepas", "etas", "swarm", "activation", "quiescence", "ensemble"


@contextmanager
def store():
    with (
        tempfile.TemporaryDirectory() as folder,
        migrated_service(data_dir=Path(folder)) as service,
        client_of(create_app(service)) as api,
    ):
        api.data_dir = folder
        yield api


def measure(api, name, type, cap_bytes=CAP_BYTES, /, **request):
    job_id = api.submit(type, **request)
    found, job = work_off(api.data_dir, cap_bytes), api.read(f"/v1/jobs/{job_id}")
    note = f"{found['seconds']:.0f} s, at most {found['gap_seconds']:.1f} s between checkpoints"
    note += f" (ending in {found['gap_ends_in']})" * (found["gap_seconds"] > 1.5)
    row(name, f"{found['peak_mb']:,.0f} MB", note if job["state"] == "succeeded" else job["error"])
    return found["peak_mb"], job["result"]


def taiwan():
    events = read_catalog(shared("catalogs/taiwan_cwb_1990_2019.csv")).events
    return events.between(parse_time(1991), parse_time(2020))


def decluster(api, events, cap_bytes=CAP_BYTES, **etas):
    asked = {"region": TAIWAN, "start": 1991, "end": 2019.99, "min_mag": 3, "max_depth_km": 700}
    asked |= {"catalog": api.new_catalog(as_csv(events), **COVERED), "etas": etas}
    return measure(api, f"declustering {len(events):,} events", "decluster", cap_bytes, **asked)[0]


def declusterings(api):
    events = taiwan()
    tenth, whole = decluster(api, events[::10]), decluster(api, events)
    row("  ten times the events, over the memory before", f"{whole / tenth:.1f}", "target 10")


def ten_taiwans(api):
    """Each event ten times, moved by some hours and km. Memory peaks in the first steps."""
    events, rng = taiwan(), np.random.default_rng(0)
    many = events[np.repeat(np.arange(len(events)), 10)]
    north, east, hours = rng.normal(0, [[0.02], [0.02], [6]], (3, len(many)))
    many = replace(
        many,
        id=np.arange(len(many)).astype(str).astype(object),
        time_us=many.time_us + (np.abs(hours) * 3.6e9).astype(np.int64),
        latitude=many.latitude + north,
        longitude=many.longitude + east,
    )
    decluster(api, many, 10**10, max_iterations=3)


def world_catalog(api):
    api.ok("PUT", "/v1/catalogs/world")
    events = read_catalog(shared("catalogs/global_comcat.csv")).events
    api.upload("world", as_csv(events.between(parse_time(1995), parse_time(2021))))


def world_model(kind, step_deg, mag_bin):
    if kind == "ensemble":
        return {"kind": kind, "members": [f"{one}-{step_deg}" for one in MEMBERS]}
    settings = {"kind": kind, "catalog": "world", "region": WORLD, "grid_step_deg": step_deg}
    settings |= {"min_mag": 5.45, "target_mag": 6.95, "max_mag": 10.05, "mag_bin": mag_bin}
    settings |= {"horizon_days": 30, "margin_km": 0, "history_start": 2015, "max_depth_km": 60}
    if kind == "activation":
        # With a row on each pole, 0.18 is over the limit; this is the next step that fits.
        settings["grid_step_deg"] = max(step_deg, 0.1875)
    if kind == "quiescence":
        # Its grid's points lie on both poles, so it needs a wider step to stay within the limit.
        settings |= {"grid_step_deg": max(step_deg, 0.1802), "step_years": 1, "ta_years": 2}
        settings |= {"min_mag": 5.0, "declustering": "none", "aftershock_mask": False}
    known = installed().kinds[kind].model_fields
    return {name: value for name, value in settings.items() if name in known}


def grids(api, kinds, only_largest):
    for label, (step_deg, mag_bin) in GRIDS.items():
        if only_largest and step_deg == 0.5:
            continue
        for kind in KINDS:
            name = f"{kind}-{step_deg}"
            if kind in kinds or ("ensemble" in kinds and kind in MEMBERS):
                api.ok("PUT", f"/v1/models/{name}", json=world_model(kind, step_deg, mag_bin))
            if kind in kinds:
                measure(api, f"{kind}, world, {label}", "forecast", model=name, start=2020)


def fits(api):
    """The other long jobs, on Taiwan."""
    catalog = api.new_catalog(as_csv(taiwan()), **COVERED)
    settings = {"catalog": catalog, "region": TAIWAN, "min_mag": 3, "target_mag": 4.95}
    models = [api.new_model(kind=kind, **settings) for kind in ("smoothed", "etas", "eepas")]
    for kind, model in zip(("smoothed", "etas", "eepas"), models, strict=True):
        measure(api, f"{kind}, Taiwan, fit", "fit", model=model, start=2000, end=2015)
        measure(api, f"{kind}, Taiwan, evaluate", "evaluate", model=model, start=2015, end=2019)
    measure(api, "replay of the three", "replay", models=models, start=2018, end=2018.05)
    week = {"model": models[1], "start": 1999.72, "end": 1999.74}
    measure(api, "etas, the week of Chi-Chi", "forecast", **week)
    measure(api, "  its consistency tests", "consistency", **week)
    measure(api, "  its advisory", "advisory", catalog=catalog, at=1999.74)
    measure(api, "set-up", "setup", name="taiwan", catalog=catalog)
    shared_settings = {"catalog": catalog, "region": TAIWAN}
    for kind, own, types in (
        ("activation", {"min_mag": 3}, ["verify"]),
        ("swarm", {}, ["fit", "evaluate", "simulate"]),
        ("quiescence", {"min_mag": 4, "tq_years": 5}, ["sweep"]),
    ):
        model = api.new_model(kind=kind, **shared_settings, **own)
        for type in types:
            measure(api, f"{kind}, Taiwan, {type}", type, model=model, start=2016, end=2019)


if __name__ == "__main__":
    parts = sys.argv[1:] or ["decluster", "grids", "fits"]
    with store() as client:
        if "decluster" in parts:
            declusterings(client)
        if "decluster_x10" in parts:
            ten_taiwans(client)
        if wanted := KINDS if "grids" in parts else set(KINDS) & set(parts):
            world_catalog(client)
            grids(client, wanted, "largest" in parts)
        if "fits" in parts:
            fits(client)
