import numpy as np
import pytest
from pydantic import TypeAdapter, ValidationError
from pyproj import Geod
from shapely import orient_polygons, segmentize

from quakecast.core.grid import Grid, cells_inside
from quakecast.core.region import Box, Region
from quakecast.core.sphere import distance_km

region = TypeAdapter(Region).validate_python
SPHERE = Geod(a=6371, b=6371)


def ring(west, south, east, north):
    return [[west, south], [east, south], [east, north], [west, north], [west, south]]


def polygon(*rings):
    return {"type": "Polygon", "coordinates": list(rings)}


FIJI = [
    {"south": -20, "north": -10, "west": 175, "east": -175},
    {"south": -20, "north": -10, "west": 175, "east": 185},
    polygon(ring(175, -20, -175, -10)),
    polygon(ring(-175, -20, 175, -10)),
    polygon(ring(175, -20, 185, -10)),
    polygon(ring(-185, -20, -175, -10)),
    {"type": "Feature", "properties": {}, "geometry": polygon(ring(175, -20, 185, -10))},
    {
        "type": "MultiPolygon",
        "coordinates": [[ring(-180, -20, -175, -10)], [ring(175, -20, 180, -10)]],
    },
]


@pytest.mark.parametrize("written", FIJI)
def test_every_way_of_crossing_the_antimeridian_is_one_region(written):
    fiji = region(written)
    assert Grid.over(fiji, 0.5) == Grid(0.5, -40, 350, 21, 21)
    assert cells_inside(fiji, 0.5).all()
    longitude = np.array([175, 180, -180, -175, 174.9, -174.9, 0])
    assert list(fiji.outline().contains(np.full(7, -20.0), longitude)) == [True] * 4 + [False] * 3


def test_a_hole_is_outside():
    outline = region(polygon(ring(170, 0, -170, 20), ring(-179, 5, -175, 10))).outline()
    assert list(outline.contains(np.array([7.0, 12.0]), np.array([-177.0, -177.0]))) == [
        False,
        True,
    ]


def test_area_is_true_area():
    outline = region(polygon([[10, 40], [60, 20], [40, 80], [10, 40]])).outline()
    expected, _ = SPHERE.geometry_area_perimeter(segmentize(orient_polygons(outline.shape), 0.01))
    assert outline.area_km2() == pytest.approx(expected, rel=1e-6)


def test_the_whole_earth_is_covered_once():
    earth = Box(south=-90, north=90, west=-180, east=180)
    grid = Grid.over(earth, 2)
    assert grid.shape == (91, 180)
    assert grid.row_areas_km2().sum() * 180 == pytest.approx(4 * np.pi * 6371**2)
    assert grid.cell_of(90, 180) == grid.cell_of(89, -180) == (90, 0)


def test_grid_points_are_multiples_of_the_step_and_cells_hold_their_lower_edges():
    grid = Grid.over(Box(south=25, north=55, west=138, east=163), 0.1)
    assert grid.shape == (301, 251)
    assert [grid.cell_of(25 + n / 10 + 0.05, 138.05) for n in range(300)] == [
        (n + 1, 1) for n in range(300)
    ]
    assert grid.cell_of(24.94, 140) is None and grid.cell_of(30, 137.94) is None
    assert Grid.over(Box(south=0.04, north=0.3, west=-0.35, east=0), 0.1) == Grid(0.1, 1, -3, 3, 4)


def test_a_margin_is_a_true_distance():
    outline = Box(south=60, north=70, west=170, east=180).outline()
    east = np.array([SPHERE.fwd(180, 65, 90, km)[:2] for km in (99, 101)])
    assert list(outline.within_km(east[:, 1], east[:, 0], 100)) == [True, False]


def test_distances_are_great_circles():
    lon_a, lat_a, lon_b, lat_b = np.random.default_rng(0).uniform(-90, 90, (4, 200))
    expected = SPHERE.inv(2 * lon_a, lat_a, 2 * lon_b, lat_b)[2]
    assert distance_km(lat_a, 2 * lon_a, lat_b, 2 * lon_b) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("written", "words"),
    [
        (polygon(ring(0, 0, 1, 1)[:4]), "last must equal"),
        (polygon(ring(30, 130, 40, 140)), "longitude, latitude"),
        (polygon([[0, 80], [120, 81], [-120, 82], [0, 80]]), "pole"),
        ({"south": 0, "north": 1, "west": 5, "east": 5}, "all longitudes"),
    ],
)
def test_a_region_that_could_be_misread_is_refused(written, words):
    with pytest.raises(ValidationError, match=words):
        region(written)
