"""Recognition, the listing, and users' own lists."""

import csv
import json
import subprocess
import sys
from functools import cache

import numpy as np
import pytest

import quakecast
from quakecast.core.errors import InputError
from quakecast.core.events import Snapshot
from quakecast.core.time import DAY_US, Period, iso, parse_time
from quakecast.formats.tables import table_csv, table_geojson
from quakecast.models.registry import parse_model
from quakecast.models.swarm.linkage import link
from quakecast.models.swarm.listed import ListedSequence, members_text
from quakecast.models.swarm.scoresheet import Scoresheet
from tests.support.catalogs import HOKKAIDO, hokkaido, make_events
from tests.support.shared import shared_path
from tests.support.swarms import catalog, engine_of, period, plain_links, swarm

MODEL = {"kind": "swarm", "catalog": "c", "region": HOKKAIDO}


@cache
def kuril():
    return {"c": quakecast.read_catalog(bundled="kuril_comcat")}


def listed(events, end=2020, **settings):
    sequences = engine_of(events, **settings).sequences(parse_time(end))
    return sequences.table(np.arange(sequences.closed))


@pytest.mark.parametrize(
    ("latitude", "longitude", "link_km"), [(40, 143, 40), (0, 180, 15), (88.5, 0, 25), (0, 0, 90)]
)
def test_links_are_those_of_every_pair(latitude, longitude, link_km):
    rng = np.random.default_rng(link_km)
    north, east = rng.uniform(-1, 1, (2, 500)) * link_km / 30
    east = (longitude + east / np.cos(np.radians(latitude)) + 180) % 360 - 180
    times = [iso(int(days) * DAY_US) for days in rng.integers(0, 1500, 500)]
    events = make_events(times, latitude + north, east)
    first = link(events, link_km, 40 * DAY_US)
    assert 20 < len(set(first)) < 400
    assert first.tolist() == plain_links(events, link_km, 40).tolist()


def test_the_three_kinds_and_their_targets():
    events = catalog(
        *swarm(1980, 38, 143, 7.0),
        *[(1985 + k / 100, 38, 143 + k / 10, mag) for k, mag in enumerate((5.0, 7.1, 6.9, 6.1))],
        *[(1990 + k / 100, 38 + k / 10, 143, mag) for k, mag in enumerate((7.0, 6.9, 6.1))],
        (1995, 38, 143, 6.8),
        (1995.01, 38, 143, 7.0),
        (1999, 38, 143, 6.7),
    )
    table = listed(events)
    assert table["kind"].tolist() == ["swarm", "mainshock", "multiplet", "unclassed", "unclassed"]
    assert table["n"].tolist() == [4, 4, 3, 2, 1]
    assert table["m1_minus_m3"][:3].tolist() == [0.2, 1.0, 0.9]
    assert table["mp"][0] == 7.0 and table["extent_km"][:3].tolist() == [66.7, 26.3, 22.2]
    assert engine_of(events).intensity(period(1970, 2020)).shocks.mag.tolist() == [7.1, 7.0]


def test_a_swarm_across_the_antimeridian():
    events = make_events([2000.0, 2000.01, 2000.02], -20, [179.7, -180.0, -179.7])
    table = listed(events, region={"south": -25, "north": -15, "west": 175, "east": -175})
    assert (table["kind"][0], table["west"][0], table["east"][0]) == ("swarm", 179.7, -179.7)
    assert abs(table["longitude"][0]) == 180 and table["extent_km"][0] == 62.7


def test_a_sequence_closes_when_the_linking_time_has_passed():
    engine = engine_of(catalog(*swarm(2000, 38, 143, 6)))
    closes_us = parse_time(2000) + 43 * DAY_US
    assert [engine.sequences(closes_us + late).closed for late in (0, 1)] == [0, 1]


def test_links_that_run_a_catalog_together_are_named():
    for limit, count in (40, 0), (400, 1):
        engine = engine_of(hokkaido(), region=HOKKAIDO, link_km=limit, link_days=limit)
        assert len(engine.sequences(parse_time(2010)).warnings()) == count


def test_kinds_agree_with_the_papers_tables():
    jma = quakecast.read_catalog(shared_path("catalogs/japan_jma_1926_2007.csv"))
    region = {"south": 27, "north": 45, "west": 128, "east": 145}
    ours = quakecast.sequences(MODEL | {"region": region}, {"c": jma}, start=1926, end="1998-08-01")
    kind_of = {name: row["kind"] for row in ours.result["sequences"] for name in row["members"]}
    agree = []
    for row in csv.DictReader(shared_path("papers/swarm_sequences.csv").read_text().splitlines()):
        south, north, west, east = (
            float(row[name]) for name in ("lat_min", "lat_max", "lon_min", "lon_max")
        )
        if row["start"] >= "1926" and east <= 145:
            near = jma.snapshot.events.between(
                parse_time(row["start"]), parse_time(row["end"]) + DAY_US
            )
            near = near[(near.latitude >= south - 0.02) & (near.latitude <= north + 0.02)]
            near = near[(near.longitude >= west - 0.02) & (near.longitude <= east + 0.02)]
            agree.append(len(near) > 0 and kind_of.get(near.id[near.mag.argmax()]) == row["kind"])
    assert len(agree) == 57 and sum(agree) >= 41
    assert ours.result["counts"]["swarm"] <= 40


@pytest.mark.parametrize("form", ["result", "csv", "geojson"])
def test_our_listing_fed_back_gives_the_same_test(form):
    listing = quakecast.sequences(MODEL, kuril(), start=1964, end=2010)
    own = {
        "result": listing.result,
        "csv": table_csv(listing.tables["sequences"]).decode(),
        "geojson": json.loads(table_geojson(listing.tables["sequences"])),
    }[form]
    first, again = (
        quakecast.evaluate(MODEL | more, kuril(), start=1985, end=2010).result
        for more in ({}, {"sequences": own, "swarm_extent_km": 5000})
    )
    assert first["swarms"] > 10 and first["related_mainshocks"] > 0
    assert again["mainshocks"] == first["mainshocks"]
    assert again["performance_factor"] == first["performance_factor"]
    assert any("your own list" in text for text in again["warnings"])
    stored = json.loads(json.dumps(again["config"]))
    assert len(engine_of(hokkaido(), **stored).config.sequences) == len(listing.result["sequences"])


def test_awkward_ids_survive_a_csv_cell():
    ids = ("-1", "a b", "'q'", "=1+2", "50%20", "smi:x/y", "震")
    table = {"members": np.array([members_text(ids)], object)}
    row = next(csv.DictReader(table_csv(table).decode().splitlines()))
    assert ListedSequence(kind="swarm", start=2000, end=2001, **row).members == ids


def test_a_list_by_boxes_overrides_recognition():
    events = catalog(("1990-01-01T20:00", 38, 143, 7.5), *[("1990-01-02T23:00", 38.1, 143, 6)] * 2)
    text = (
        "Kind,start,end,lat_min,lat_max,lon_min,lon_max,mp,locality\n"
        "swarm,1990-01-01,1990-01-02,38,38.1,143,143,,here\n"
        "swarm,1950-01-01,1950-02-01,40,41,141,142,6.4,before the catalog\n"
    )
    assert len(engine_of(events).intensity(period(1980, 2000)).shocks) == 1
    engine = engine_of(events, sequences=text)
    intensity = engine.intensity(period(1980, 2000))
    clusters = Scoresheet(intensity).clusters()
    assert len(intensity.shocks) == 0 and clusters["mp"].tolist() == [6.4, 6.5]
    assert (clusters["latitude"][0], clusters["longitude"][0]) == (40.5, 141.5)
    assert any(
        "the swarm of 1950-01-01" in text
        for text in engine.warnings(intensity.span, intensity.span.end_us)
    )
    with pytest.raises(InputError, match="give its mp"):
        engine_of(events, sequences=text.replace("6.4", "")).intensity(period(1980, 2000))


@pytest.mark.parametrize(
    ("sequences", "cause"),
    [
        ("mine.csv", "not its name"),
        ([{"kind": "swarm", "start": 2000, "end": 2001}], "give `members`"),
        ([{"kind": "swarm", "start": 2001, "end": 2000, "members": ["a"]}], "after end"),
        ([{"kind": "burst", "start": 2000, "end": 2001, "members": ["a"]}], "sequences.0.kind"),
    ],
)
def test_a_bad_list_is_refused(sequences, cause):
    with pytest.raises(InputError, match=cause):
        engine_of(catalog(), sequences=sequences)


def test_the_targets_are_the_same_where_numba_is_not_loaded():
    code = """if True:
        import sys
        from quakecast.core.time import Period, parse_time
        from quakecast.experiments.sources import CatalogSource
        from quakecast.models.registry import parse_model
        snapshot = CatalogSource(bundled="kuril_comcat").read().snapshot
        span = Period(parse_time(2008), parse_time(2025))
        print(*parse_model(%r).select_targets(snapshot, span).events.id, "numba" in sys.modules)
    """
    model = MODEL | {
        "min_mag": 4.45,
        "region": {"south": 30, "north": 50, "west": 138, "east": 160},
    }
    *ids, loaded = subprocess.check_output([sys.executable, "-c", code % model], text=True).split()
    scored = quakecast.evaluate(model, kuril(), start=2008, end=2025).result["targets"]
    assert (ids, len(ids), loaded) == ([target["id"] for target in scored], 15, "False")


def test_a_mainshock_far_back_along_a_chain_keeps_a_later_shock_from_being_a_target():
    times = [2000 + month / 12 for month in range(60)]
    mag = np.array([7.5, *[5.0] * 58, 7.0])
    config, span = parse_model(MODEL), Period(parse_time(2004.5), parse_time(2006))
    for first, count in ((0, 0), (1, 1)):
        snapshot = Snapshot.of("c", make_events(times, 40, 144, mag)[first:])
        assert len(config.select_targets(snapshot, span).events) == count
