import pytest

from quakecast.core.time import iso
from quakecast.formats.readers import ReadOptions, read_catalog


@pytest.fixture
def read():
    """Read a catalog from text or bytes, with options as keywords."""

    def read(content, **options):
        data = content.encode() if isinstance(content, str) else content
        return read_catalog(data, ReadOptions(**options))

    return read


@pytest.fixture
def rows(read):
    """Read a catalog as (time, latitude, longitude, depth or None, magnitude) for each event."""

    def rows(content, **options):
        events = read(content, **options).events
        depths = [None if km != km else km for km in events.depth_km.tolist()]
        columns = map(iso, events.time_us.tolist()), events.latitude, events.longitude
        return list(zip(*columns, depths, events.mag, strict=True))

    return rows
