"""Every event, against ObsPy and pyCSEP, in both directions."""

import importlib
import io

import numpy as np
import pytest

from quakecast.formats.exports import EXPORTS
from quakecast.formats.readers import read_catalog
from tests.support.shared import shared_path, unavailable

pytestmark = pytest.mark.filterwarnings("ignore:::obspy", "ignore::DeprecationWarning")
CATALOG = b"""id,time,latitude,longitude,depth,mag,mag_type,place
a b/c%,1964-03-28T03:36:16.123456Z,60.908,-147.339,25.1,9.2,Mw,"Sound, <Alaska> & more"
us2,2003-09-25T19:50:06Z,-41.8,179.9,,-0.5,moment magnitude converted from local,
"""


def library(name):
    try:
        return importlib.import_module(name)
    except ImportError:
        return unavailable(f"{name} is not installed")


def assert_same_as_obspy(events, theirs, compare_mags=True):
    found = []
    for event in (event for event in theirs if event.magnitudes):
        origin = event.preferred_origin() or event.origins[0]
        mag = (event.preferred_magnitude() or event.magnitudes[0]).mag
        depth_km = np.nan if origin.depth is None else origin.depth / 1000
        found.append((origin.time.ns / 1e9, origin.latitude, origin.longitude, depth_km, mag))
    ours = [events.time_us / 1e6, events.latitude, events.longitude, events.depth_km, events.mag]
    width = 5 if compare_mags else 4
    np.testing.assert_allclose(
        np.column_stack(ours)[:, :width], np.array(sorted(found))[:, :width], rtol=0, atol=1e-5
    )


@pytest.mark.parametrize(
    ("name", "their_format"),
    [
        ("gcmt.ndk", "NDK"),
        ("quakeml_sed.xml", "QUAKEML"),
        ("fdsn_sed.txt", "EVENTTXT"),
        ("isc_bulletin_phases.isf", "IMS10BULLETIN"),
    ],
)
def test_reading_agrees_with_obspy(name, their_format):
    path = shared_path(f"formats/{name}")
    theirs = library("obspy").read_events(str(path), their_format)
    # ISF prefers no magnitude, and ObsPy chooses none.
    assert_same_as_obspy(read_catalog(path).events, theirs, compare_mags=path.suffix != ".isf")


def test_quakeml_export_is_valid_and_obspy_reads_it():
    catalog = read_catalog(CATALOG)
    written = b"".join(EXPORTS["quakeml"].write([catalog.table()]))
    assert library("obspy.io.quakeml.core")._validate(io.BytesIO(written))
    assert_same_as_obspy(catalog.events, library("obspy").read_events(io.BytesIO(written)))


def test_pycsep_reads_the_csep_export(tmp_path):
    catalog, path = read_catalog(CATALOG), tmp_path / "catalog.csv"
    path.write_bytes(b"".join(EXPORTS["csep"].write([catalog.table()])))
    theirs, events = library("csep").load_catalog(str(path)), catalog.events
    np.testing.assert_allclose(theirs.get_epoch_times(), events.time_us / 1000, rtol=0, atol=1)
    np.testing.assert_allclose(theirs.get_longitudes(), events.longitude)
    np.testing.assert_allclose(theirs.get_latitudes(), events.latitude)
    np.testing.assert_allclose(theirs.get_depths(), events.depth_km)
    np.testing.assert_allclose(theirs.get_magnitudes(), events.mag)
