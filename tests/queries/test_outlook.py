"""The outlook, against closed forms and a plain count of simulated catalogs."""

import csv
import io
import math
from dataclasses import replace

import numpy as np
import pytest
import shapely
from scipy.stats import poisson

from quakecast.core.circle import Circle
from quakecast.core.forecast import Forecast
from quakecast.core.grid import Grid
from quakecast.core.intensity import SimulatedCatalogs
from quakecast.core.region import Outline, Polygon
from quakecast.core.simulations import Simulations
from quakecast.core.sphere import EARTH_RADIUS_KM, distance_km
from quakecast.core.time import DAY_US, Period, parse_time
from quakecast.models.base import Explanation
from quakecast.queries.outlook.cover import covered_shares
from quakecast.store import encoding, forecasts, models, timeline
from tests.support.catalogs import HOKKAIDO, as_csv, hokkaido
from tests.support.site import opened_site

START = "2003-09-20"
SHARED = {"catalog": "c", "region": HOKKAIDO, "min_mag": 4.95, "target_mag": 4.95}
SHARED |= {"grid_step_deg": 0.5}
HERE = {"latitude": 42.1, "longitude": 144.2, "at": START}
RUNS = 4000


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    with opened_site(tmp_path_factory.mktemp("outlook")) as site:
        site.api.ok("PUT", "/v1/catalogs/c", json={"complete_from": 1975})
        site.api.upload("c", as_csv(hokkaido()))
        site.api.ok("PUT", "/v1/models/sup", json=SHARED | {"kind": "sup"})
        for end in ("2003-10-20", "2003-09-27"):
            site.issue("sup", start=START, end=end)
        yield site


def outlook(site, model="sup", **query):
    return site.api.read(f"/v1/models/{model}/outlook", **HERE | query)


@pytest.fixture(scope="module")
def clustered(site):
    """Stores a forecast whose catalogs are bursts that decay in time, and gives those."""
    rng, start_us = np.random.default_rng(0), parse_time(START)
    run = np.repeat(np.arange(RUNS), rng.negative_binomial(0.2, 0.1, RUNS))
    time_us = start_us + (30 * DAY_US * rng.random(len(run)) ** 3).astype(np.int64)
    places = rng.normal([[42.1], [144.2]], 0.2, (2, len(run)))
    mag = np.minimum(4.95 + rng.exponential(1 / math.log(10), len(run)), 7.9)
    events = SimulatedCatalogs(run, time_us, *places, mag)[np.lexsort((time_us, run))]
    site.api.ok("PUT", "/v1/models/bursts", json=SHARED | {"kind": "sup"})
    with site.database.write() as connection:
        model = models.get(connection, "bursts")
        config, period = model.config, Period(start_us, start_us + 30 * DAY_US)
        by_cell = np.histogram2d(*places, config.grid().edges())[0] / RUNS + 1e-6
        cells, rates = config.as_map(
            by_cell[..., None] * -np.diff(10 ** (4.95 - config.mag_edges()))
        )
        layers = {"background": replace(cells, values=cells.values / 20)}
        catalogs = Simulations(RUNS, events, np.full(len(run), 10.0))
        forecast = Forecast("rate", period, cells, layers=layers, rates=rates, catalogs=catalogs)
        read = {"catalog": {"name": "c", "revision": 1}}
        stored = forecasts.issue(connection, model, encoding.encode(forecast), "key", "sum", read)
        timeline.put_in_force(connection, model, [(period, stored)], read, 0)
    return events


@pytest.mark.parametrize(
    "circle",
    [(42, 144, 0.2), (-17, 179.9, 300), (88, 10, 900), (-60, -100, 12_000), (5, 5, 19_000)],
)
def test_a_circles_outline_has_the_area_of_its_cap(circle):
    cap_km2 = 2 * math.pi * EARTH_RADIUS_KM**2 * (1 - math.cos(circle[2] / EARTH_RADIUS_KM))
    assert Circle(*circle).outline().area_km2() == pytest.approx(cap_km2, rel=1e-3)


def test_covered_shares_are_shapelys():
    shape = shapely.Point(180.3, 1).buffer(2.2).difference(shapely.box(180, 0.5, 181, 1.7))
    grid = Grid.covering(Polygon(**shapely.geometry.mapping(shape)), 0.5, 0.5)
    north, east = grid.edges()
    cells = shapely.box(east[:-1], north[:-1, None], east[1:], north[1:, None])
    exact = shapely.area(shapely.intersection(shape, cells)) / 0.25
    np.testing.assert_allclose(covered_shares(Outline(shape), grid), exact, atol=1e-9)


@pytest.mark.parametrize("radius_km", [1, 150])
def test_a_uniform_model_gives_poissons_closed_form(site, radius_km):
    answer = outlook(site, radius_km=radius_km, mags="4.95,6.95", days="30,1,7")
    density = [
        site.api.read("/v1/models/sup/density", mag=mag, **HERE)["rate_density"]
        for mag in (4.95, 6.95, 9.05)
    ]
    beta = math.log(density[0] / density[1]) / 2
    assert [row["days"] for row in answer["rows"]] == [1, 1, 7, 7, 30, 30]
    for row, at_edge in zip(answer["rows"], density[:2] * 3, strict=True):
        expected = (at_edge - density[2]) / beta * math.pi * radius_km**2 * row["days"]
        assert row["expected_events"] == pytest.approx(expected, rel=0.005)
        assert row["probability"] == pytest.approx(1 - math.exp(-expected), rel=0.005)
        assert (row["count_low"], row["count_high"]) == poisson.interval(0.95, expected)
        assert row["ratio_to_background"] == pytest.approx(1)
    assert not answer["stale"] and len(answer["forecasts"]) == 2


def test_simulations_give_the_time_course_and_the_spread(site, clustered):
    rows = outlook(site, "bursts", radius_km=20, mags="4.95,5.95,8.45")["rows"]
    near = distance_km(42.1, 144.2, clustered.latitude, clustered.longitude) <= 20
    for row in rows:
        soon = clustered.time_us < parse_time(START) + row["days"] * DAY_US
        chosen = near & soon & (clustered.mag >= row["min_mag"])
        counts = np.bincount(clustered.run[chosen], minlength=RUNS)
        if row["min_mag"] > 8:
            assert not counts.any() and 0 < row["probability"] < 1e-3
            continue
        noise = 0.02 + 2 / math.sqrt(counts.sum())
        assert row["expected_events"] == pytest.approx(counts.mean(), rel=noise)
        assert row["probability"] == pytest.approx((counts > 0).mean(), rel=noise)
        assert row["count_high"] == np.sort(counts)[math.ceil(0.975 * RUNS) - 1]
    month = rows[6]
    assert month["probability"] < 0.6 * (1 - math.exp(-month["expected_events"]))
    assert rows[0]["ratio_to_background"] > 5 * month["ratio_to_background"] > 100


def test_a_status_takes_its_chance_from_the_simulations(site, clustered, monkeypatch):
    with site.database.read() as connection:
        config = models.get(connection, "bursts").config
    monkeypatch.setattr(type(config), "explain", lambda *_: Explanation("", {}))
    status = site.api.read("/v1/models/bursts/status", **HERE)
    in_cell = (clustered.latitude // 0.5 == 84) & (clustered.longitude // 0.5 == 288)
    struck = len(np.unique(clustered.run[in_cell])) / RUNS
    assert status["probability"] == pytest.approx(struck, rel=0.01)


def test_places_and_polygons_in_every_format(site):
    triangle = {"type": "Polygon", "coordinates": [[[142, 40], [146, 40], [146, 44], [142, 40]]]}
    places = [
        {"name": "=Obihiro", "latitude": 42.1, "longitude": 144.2},
        {"name": "Edge", "latitude": 42, "longitude": 141, "radius_km": 30},
        {"name": "Fiji", "latitude": -17, "longitude": 179.9},
        {"name": "Triangle", "region": triangle},
    ]
    path, body = "/v1/models/sup/outlook", {"at": START, "places": places, "radius_km": 80}
    town, edge, fiji, shape = site.api.ok("POST", path, json=body)["places"]
    assert town["rows"] == outlook(site, radius_km=80)["rows"] and not town["warnings"]
    assert edge["covered_share"] == pytest.approx(0.5) and "Only 50%" in edge["warnings"][0]
    assert fiji["rows"] == [] and "outside the region" in fiji["message"]
    assert (
        shape["rows"] == site.api.ok("POST", path, json={"at": START, "region": triangle})["rows"]
    )
    ratio = shape["rows"][0]["expected_events"] / town["rows"][0]["expected_events"]
    assert ratio == pytest.approx(Polygon(**triangle).outline().area_km2() / math.pi / 6400, 0.005)
    text = site.api.post(path, json=body, params={"format": "csv"}).text
    lines = list(csv.DictReader(io.StringIO(text)))
    assert lines[0]["name"] == "'=Obihiro" and len(lines) == 3 * 12 + 1
    assert float(lines[0]["probability"]) == town["rows"][0]["probability"]
    features = site.api.ok("POST", path, json=body | {"format": "geojson"})["features"]
    assert features[0]["properties"]["p_1d_m4.95"] == town["rows"][0]["probability"]
    assert shapely.geometry.shape(features[2]["geometry"]).bounds[::2] == (-180, 180)


@pytest.mark.parametrize(
    ("query", "status", "words"),
    [
        ({"latitude": 10}, 422, "outside the region"),
        ({"mags": "3.95"}, 422, "from 4.95"),
        ({"mags": "9.5"}, 422, "max_mag"),
        ({"days": "7,31"}, 422, "lasts 30 days"),
        ({"days": "soon"}, 422, "days"),
        ({"radius_km": 0}, 422, "radius_km"),
        ({"at": "2005-01-01"}, 404, "No forecast has been issued"),
    ],
)
def test_nothing_is_extrapolated(site, query, status, words):
    assert words in site.api.refused(status, "GET", "/v1/models/sup/outlook", params=HERE | query)


def test_a_stale_forecast_says_so(site):
    expired = site.api.read("/v1/models/sup/outlook")
    assert expired["stale"] and "expired on 2003-10-20" in expired["warnings"][0]
    late = outlook(site, at="2003-09-26")
    assert late["stale"] and "M 8.2" in late["warnings"][0] and "6.0 days" in late["warnings"][1]


def test_the_caller_chooses_among_forecasts_by_length(site):
    for path in (f"forecasts/{START}", "forecasts/latest", "status"):
        path, place = f"/v1/models/sup/{path}", HERE if path == "status" else {}
        ends = [site.api.read(path, **place, **d)["valid_until"] for d in ({}, {"days": 30})]
        assert [end[:10] for end in ends] == ["2003-09-27", "2003-10-20"]
        assert "last 7, 30 days" in site.api.refused(404, "GET", path, params=place | {"days": 2})
