"""Seeded properties: exports read back the same, and mangled files never crash the reader."""

import csv
import io
import json
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from quakecast.core.errors import InputError
from quakecast.core.time import iso, year_start_us
from quakecast.formats.exports import EXPORTS
from quakecast.formats.readers import ReadOptions, read_catalog
from tests.support.shared import shared_path

AWKWARD = ["0", "1", "2", "'1", "2.0", "=1+1", "'=x", "-", "#a", "%41~", "<&>", 'a,"b', "lat", "é"]
TEXT = st.sampled_from(AWKWARD) | st.text(max_size=12)
EVENT = st.fixed_dictionaries(
    {
        "id": TEXT,
        "time": st.integers(year_start_us(1), year_start_us(9000) - 1).map(iso),
        "latitude": st.floats(-90, 90),
        "longitude": st.floats(-180, 180),
        "depth": st.none() | st.floats(-10, 800),
        "mag": st.floats(-3, 10),
        "mag_type": TEXT,
        "place": TEXT,
    }
)
PIECES = [
    *(bytes([byte]) for byte in b"\0\n\r\t\"',;|#-.:<>{}[] 09eE\xff\x80"),
    *(b"nan", b"1e999", b"9" * 30, b"null", b"\\ud800", "٣²".encode(), b"\n\n"),
]


@settings(max_examples=80, derandomize=True, deadline=None, database=None)
@given(st.lists(EVENT, max_size=5, unique_by=lambda event: event["id"].strip()))
def test_an_export_reads_back_the_same(events):
    table = read_catalog(json.dumps({"events": events}).encode()).table()
    batches = [{key: column[at] for key, column in table.items()} for at in np.s_[:0, :2, 2:]]
    for name, export in EXPORTS.items():
        written = b"".join(export.write(batches))
        again = read_catalog(written).table()
        for key in list(table)[: 6 if name == "csep" else None]:
            np.testing.assert_array_equal(again[key], table[key], f"{name}: {key}")
        if name == "csv":
            for row in csv.DictReader(io.StringIO(written.decode())):
                assert not {row[key].lstrip()[:1] for key in ("id", "mag_type", "place")} & {
                    *"=+-@"
                }


def mangled(content, rng):
    content = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 8])):
        # Headers are at the start, so damage there is made likelier.
        at = int(len(content) * rng.random() ** 2)
        piece = rng.choice([rng.choice(PIECES), b"", content[at // 2 : at // 2 + 30]])
        content[at : at + rng.choice([0, 1, 1, 5, 60])] = piece
    return bytes(content[: rng.randrange(len(content) + 1)] if rng.random() < 0.1 else content)


def check_mangled(content, rng):
    """Return whether events came of it; any error but InputError is let through."""
    try:
        catalog = read_catalog(mangled(content, rng), ReadOptions(skip_bad_rows=rng.random() < 0.7))
    except InputError as error:
        assert str(error).encode()
        return False
    events = catalog.events
    assert len(set(events.id)) == len(events)
    assert (np.diff(events.time_us) >= 0).all()
    assert ((events.time_us >= year_start_us(1)) & (events.time_us < year_start_us(9000))).all()
    assert ((np.abs(events.latitude) <= 90) & (np.abs(events.longitude) <= 180)).all()
    assert np.isfinite(events.mag).all()
    assert b"\0" not in "".join([*events.id, *catalog.place, *catalog.notices]).encode()
    return len(events) > 0


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("folder", ["inputs", "field_inputs", "formats"])
def test_a_mangled_file_gives_events_or_a_clear_error(folder):
    rng, outcomes = random.Random(0), set()
    for path in sorted(shared_path(folder).iterdir()):
        content = path.read_bytes()
        if path.suffix not in (".xml", ".geojson", ".xlsx"):
            content = content[:9000]
        outcomes |= {check_mangled(content, rng) for _ in range(20)}
    assert outcomes == {True, False}
