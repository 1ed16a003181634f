import numpy as np
import pytest
from scipy.stats import kstest

from quakecast.core.grid import Grid, cells_overlapping
from quakecast.core.intensity import draw_places
from quakecast.core.region import Box, Polygon
from quakecast.core.sphere import EARTH_RADIUS_KM, cartesian_km, distance_km
from quakecast.seismicity.kernel_integrals.normal import (
    boundary_of,
    draw_normal,
    normal_cells,
    normal_mass,
)
from quakecast.seismicity.kernel_integrals.patches import Patches
from quakecast.seismicity.kernel_integrals.power import power_cells, power_mass

TRIANGLE = Polygon(type="Polygon", coordinates=[[[140, 35], [143.3, 36], [141, 38.2], [140, 35]]])
REGIONS = {
    "box": (Box(south=35, north=38, west=140, east=143), 0.1),
    "box off the grid": (Box(south=35.03, north=37.77, west=140.21, east=142.9), 0.5),
    "antimeridian": (Box(south=-62, north=-59, west=178, east=-178), 0.25),
    "triangle": (TRIANGLE, 0.2),
}


def _sources(region, count=40):
    west, south, east, north = region.outline().shape.bounds
    rng = np.random.default_rng(1)
    longitude = (rng.uniform(west - 0.3, east + 0.3, count) + 180) % 360 - 180
    return rng.uniform(south - 0.3, north + 0.3, count), longitude, rng.uniform(2, 60, count)


@pytest.mark.parametrize("name", REGIONS)
def test_cells_add_up_to_the_integral_round_the_boundary(name):
    region, step_deg = REGIONS[name]
    grid, outline = Grid.covering(region, step_deg, 0.5), region.outline()
    patches, (latitude, longitude, sigma_km) = Patches.of(outline, grid), _sources(region)
    boundary = boundary_of(outline, latitude, longitude)
    assert patches.areas_km2().sum() == pytest.approx(outline.area_km2(), rel=1e-6)
    assert ((patches.areas_km2() > 1e-6) == cells_overlapping(region, grid)).all()
    each = normal_cells(patches, latitude, longitude, sigma_km, np.eye(len(latitude)))
    limit = 2e-3 if name == "triangle" else 3e-5
    assert each.sum(axis=(0, 1)) == pytest.approx(normal_mass(boundary, sigma_km), abs=limit)
    for d_km in (1.0, 30.0):
        cells = power_cells(patches, latitude, longitude, d_km, sigma_km)
        assert cells.sum() == pytest.approx(power_mass(boundary, d_km)[0] @ sigma_km, rel=limit)


def test_a_cell_holds_the_integral_and_not_the_value_at_its_centre():
    region = Box(south=40, north=41, west=140, east=141)
    patches = Patches.of(region.outline(), Grid.covering(region, 0.25, 0.5))
    place = np.array([40.52]), np.array([140.23])
    fine = (np.arange(1200) + 0.5) / 1200
    latitude, longitude = np.meshgrid(40 + fine, 140 + fine, indexing="ij")
    r2 = ((cartesian_km(latitude, longitude) - cartesian_km(*place)[..., None]) ** 2).sum(axis=0)
    area = (EARTH_RADIUS_KM * np.radians(1 / 1200)) ** 2 * np.cos(np.radians(latitude))

    def by_cell(density):
        return (density * area).reshape(4, 300, 4, 300).sum(axis=(1, 3))

    normal = normal_cells(patches, *place, np.array([6.0]), np.ones((1, 1)))[..., 0]
    assert normal == pytest.approx(by_cell(np.exp(-r2 / 72) / (72 * np.pi)), rel=1e-3, abs=1e-9)
    power = power_cells(patches, *place, 3.0, np.ones(1))
    assert power == pytest.approx(by_cell(1 / (np.pi * (9 + r2))), rel=1e-4)


def test_draws_follow_their_densities():
    rng, ones = np.random.default_rng(0), np.ones(4000)
    drawn = draw_normal(rng, 60 * ones, 179.9 * ones, 40 * ones)
    assert kstest(distance_km(60, 179.9, *drawn), "rayleigh", (0, 40)).pvalue > 0.01
    latitude, _ = draw_places(rng, Box(south=0, north=90, west=170, east=-170).outline(), 4000)
    assert kstest(np.sin(np.radians(latitude)), "uniform").pvalue > 0.01
