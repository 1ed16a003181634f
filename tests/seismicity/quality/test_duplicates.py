from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from quakecast.core.events import Events, time_order
from quakecast.core.time import SECOND_US
from quakecast.formats.readers import read_catalog
from quakecast.seismicity.quality.duplicates import find_duplicates
from tests.support.catalogs import bundled, make_events
from tests.support.shared import shared_path


def paired_ids(*catalogs):
    events = Events.joined(*catalogs)
    events = events[time_order(events.time_us, events.id)]
    pairs = find_duplicates(events)
    return list(zip(events.id[pairs.first], events.id[pairs.second], strict=True))


def event(name, second, latitude=40.0, longitude=140.0, mag=5.0):
    moment = f"2011-03-11T05:{second // 60:02}:{second % 60:02}"
    return make_events([moment], latitude, longitude, mag, ids=[name])


@cache
def real(name):
    return read_catalog(shared_path(f"catalogs/{name}.csv")).events


@pytest.mark.parametrize(
    ("one", "other", "alike"),
    [
        (event("us1", 0), event("jma1", 5, 40.3, mag=5.4), True),
        (event("us1", 0), event("jma1", 17), False),
        (event("us1", 0), event("jma1", 1, 41.0), False),
        (event("us1", 0), event("jma1", 1, mag=6.1), False),
        (event("us1", 0), event("us2", 5), False),
        (event("us1", 0), event("us2", 1, 40.1), True),
        (event("us1", 0, longitude=179.9), event("nz1", 1, longitude=-179.9), True),
        (event("us1", 0, 89.9, 0), event("地1", 1, 89.9, 180), True),
        (event("us1", 0, mag=9.1), event("C1", 69, 39.1, mag=9.08), True),
    ],
)
def test_the_limits(one, other, alike):
    assert len(paired_ids(one, other)) == alike


def test_close_aftershocks_are_paired_with_their_own_copies():
    events = event("us1", 0), event("jp1", 1), event("us2", 8, mag=5.3), event("jp2", 9, mag=5.3)
    assert paired_ids(*events) == [("us1", "jp1"), ("us2", "jp2")]
    assert paired_ids(*events[:3]) == [("us1", "jp1")]


def test_batches_are_sources_even_where_ids_are_alike():
    events = Events.joined(event("1001", 0), event("7", 6))
    assert len(find_duplicates(events)) == 0
    assert len(find_duplicates(events, np.array([1, 2]))) == 1


def test_relocated_copies_of_real_events_find_their_originals():
    rng, original = np.random.default_rng(0), bundled()
    noise = rng.normal(0, 1, (4, len(original)))
    copies = replace(
        original,
        id="xx" + original.id,
        time_us=original.time_us + (2 * SECOND_US * noise[0]).astype(int),
        latitude=original.latitude + 0.15 * noise[1],
        longitude=original.longitude + 0.15 * noise[2],
        mag=original.mag + 0.2 * noise[3],
    )
    right = [a.removeprefix("xx") == b.removeprefix("xx") for a, b in paired_ids(original, copies)]
    assert sum(right) > 0.998 * len(original) and right.count(False) < 0.002 * len(original)


@pytest.mark.parametrize(("name", "fewest"), [("kuril_isc", 19_500), ("kuril_gcmt", 5_600)])
def test_two_agencies_match_far_beyond_chance(name, fewest):
    comcat, other = real("kuril_comcat"), real(name)
    assert len(paired_ids(comcat)) + len(paired_ids(other)) <= 5
    assert len(paired_ids(comcat, other)) > fewest
    late = replace(other, time_us=other.time_us + 300 * SECOND_US)
    assert len(paired_ids(comcat, late)) < 0.01 * fewest


def test_a_heap_of_events_at_one_moment_gives_fewer_pairs_than_events():
    count = 50_000
    ids = np.array([f"e{number:05}" for number in range(count)], object)
    heap = Events(ids, np.zeros(count, np.int64), *np.ones((4, count)))
    assert 0 < len(find_duplicates(heap)) < count
