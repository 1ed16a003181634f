import pytest

import quakecast
from tests.support.catalogs import QUICK, as_csv, hokkaido


@pytest.fixture(scope="session")
def catalog_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("catalogs") / "hokkaido.csv"
    path.write_bytes(as_csv(hokkaido()))
    return path


@pytest.fixture(scope="session")
def run(catalog_file, tmp_path_factory):
    """Call a public function on the Hokkaido catalog, from 1994 to 2008 unless told otherwise."""
    catalogs = {
        "c": quakecast.read_catalog(catalog_file),
        "gcmt": quakecast.read_catalog(bundled="kuril_gcmt"),
        "comcat": quakecast.read_catalog(bundled="kuril_comcat"),
    }
    defaults = {"start": 1994, "end": 2008, "cache": tmp_path_factory.mktemp("cache")}
    model = {"kind": "quiescence", "catalog": "c", "large_events": "gcmt"} | QUICK
    model["targets"] = {"min_mag": 6.8}

    def call(function, settings=None, **keywords):
        return function(model | (settings or {}), catalogs, **defaults | keywords)

    return call
