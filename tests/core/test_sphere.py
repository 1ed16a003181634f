"""ETAS on the sphere: kernel masses against direct sums, and fits anywhere on Earth."""

from dataclasses import replace

import numpy as np
import pytest
from pydantic import TypeAdapter

from quakecast.core.events import Selection
from quakecast.core.region import Region
from quakecast.core.sphere import cartesian_km, wrap_longitude
from quakecast.core.time import Period, parse_time
from quakecast.experiments.workspace import LocalWorkspace
from quakecast.formats.readers import read_catalog
from quakecast.seismicity.decluster import window_fit
from quakecast.seismicity.etas.boundary import spherical_boundary
from quakecast.seismicity.etas.settings import EtasSettings
from tests.support.catalogs import HOKKAIDO, hokkaido
from tests.support.etas import JapanCase
from tests.support.shared import shared_path

HOLED = {
    "type": "Polygon",
    "coordinates": [
        [[170, 50], [-170, 52], [-175, 62], [170, 50]],
        [[-178, 54], [-174, 54], [-176, 57], [-178, 54]],
    ],
}


def masses(written, places, within):
    outline = TypeAdapter(Region).validate_python(written).outline()
    position = cartesian_km(*np.array(places, float).T)
    boundary = spherical_boundary(position, outline.edges(), outline.area_km2())
    return outline, position, boundary.mass(within(boundary.r2))


@pytest.mark.parametrize(
    ("written", "places"),
    [
        (HOLED, [(55, 179), (55, -176), (50, 170), (45, 180), (-55, 0)]),
        ({"south": 75, "north": 90, "west": -180, "east": 180}, [(90, 0), (80, 180), (74, 20)]),
        ({"south": -60, "north": 60, "west": 0, "east": -90}, [(10, 45), (0, 180), (5, -45)]),
    ],
)
def test_mass_in_a_region_matches_a_sum_over_small_cells(written, places):
    s_km2, q = 300.0**2, 1.5
    outline, position, ours = masses(written, places, lambda r2: 1 - (1 + r2 / s_km2) ** (1 - q))
    west, south, east, north = outline.shape.bounds
    share = (np.arange(1200) + 0.5) / 1200
    longitude, latitude = np.meshgrid(west + (east - west) * share, south + (north - south) * share)
    inside = outline.contains(latitude, longitude)
    cell_km2 = 6371**2 * np.radians(east - west) * np.radians(north - south) / 1200**2
    area_km2 = cell_km2 * np.cos(np.radians(latitude[inside]))
    points = cartesian_km(latitude[inside], longitude[inside])
    for event, mass in zip(position.T, ours, strict=True):
        r2 = ((points.T - event) ** 2).sum(axis=1)
        density = (q - 1) / (np.pi * s_km2) * (1 + r2 / s_km2) ** -q
        assert mass == pytest.approx((density * area_km2).sum(), rel=1e-3)


def test_a_narrow_kernel_on_an_edge_a_corner_and_the_seam():
    def narrow(r2):
        return -np.expm1(-r2 / 2)

    box = {"south": 0, "north": 10, "west": 0, "east": 10}
    places = [(5, 5), (5, 10), (0, 0), (5, 10 - 1e-7), (5, 11)]
    assert masses(box, places, narrow)[2] == pytest.approx([1, 0.5, 0.25, 0.5, 0], abs=1e-4)
    earth = {"south": -90, "north": 90, "west": -180, "east": 180}
    assert masses(earth, [(0, 0), (20, 180), (-90, 0)], narrow)[2] == pytest.approx(1, abs=1e-4)


def fit(events, years, **selecting):
    selection, (history_us, *study_us) = Selection(**selecting), map(parse_time, years)
    recipe = window_fit(
        selection.select(events), selection, EtasSettings(), history_us, Period(*study_us)
    )
    return LocalWorkspace().fetch(recipe).summary


def test_a_fit_is_the_same_across_the_antimeridian_and_in_the_south():
    events, years = hokkaido(), (1990, 1991, 2006)
    moved = replace(
        events, latitude=-events.latitude, longitude=wrap_longitude(events.longitude + 36)
    )
    here = fit(events, years, region=HOKKAIDO)
    there = fit(moved, years, region={"south": -45, "north": -39, "west": 177, "east": -176})
    assert there["parameters"] == pytest.approx(here["parameters"], rel=1e-6)
    assert there["log_likelihood"] == pytest.approx(here["log_likelihood"], abs=1e-6)


def test_the_reference_fit_on_the_sphere_is_near_the_planar_one():
    japan = JapanCase(shared_path("reference/etas_japan"))
    events = read_catalog(shared_path("reference/etas_japan/events.csv")).events
    region = {"south": 30, "north": 44, "west": 130, "east": 145}
    ours = fit(
        events, (1988, 1990, 2004), region=region, min_mag=4.8, max_depth_km=700, margin_km=2000
    )
    assert (ours["events"], ours["target_events"]) == (1774, 1301)
    expected = japan.parameters.model_dump() | {"D_km2": japan.parameters.D_km2 * 111.195**2}
    assert ours["parameters"] == pytest.approx(expected, rel=0.03)
