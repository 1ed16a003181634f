"""A forecast with shortened tables, against the same forecast with whole ones."""

from dataclasses import replace

import numpy as np
import pytest
import shapely

from quakecast.core.events import Snapshot
from quakecast.core.time import DAY_US, Period, parse_time
from quakecast.experiments.workspace import LocalWorkspace
from quakecast.models.eepas import abridging
from quakecast.models.registry import parse_model
from tests.support.catalogs import HOKKAIDO, hokkaido

DAY = Period(parse_time(2005), parse_time(2005) + DAY_US)
USUAL = {"kind": "eepas", "catalog": "c", "region": HOKKAIDO, "grid_step_deg": 0.25}
USUAL |= {"min_mag": 4.95, "target_mag": 6.45}
CORNERS = [[142, 40], [147, 41.1], [143.1, 44], [142, 40]]
MODELS = {
    "plain": {},
    "many sources": {"target_mag": 5.45},
    "no smoothing": {"mu": 0, "region": {"type": "Polygon", "coordinates": [CORNERS]}},
    "aggregate": {"surfaces": ["plane"], "by_class": {"slab": {"b_value": 0.7}, "crust": {}}},
    "antimeridian": {"region": HOKKAIDO | {"west": 177, "east": -176}},
}
ROWS = 400


@pytest.fixture(scope="module", params=MODELS)
def both(request, slab):
    config, events = parse_model(USUAL | MODELS[request.param]), hokkaido()
    if request.param == "antimeridian":
        events = replace(events, longitude=((events.longitude + 216) % 360 - 180).round(4))
    snapshot = replace(Snapshot.of("c", events), surfaces=(slab,) * len(config.surfaces))

    def issued():
        return next(config.engine({"catalog": snapshot}).forecasts([DAY], LocalWorkspace()))

    whole = issued()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(abridging, "_MIN_ROWS", ROWS)
        return config, issued(), whole


def busy_and_other_cells(forecast):
    """Leave out the cells that an outline cuts: they are apportioned as if they were whole."""
    values, (north, east) = np.nan_to_num(forecast.map.values), forecast.map.grid.edges()
    boxes = shapely.box(east[:-1], north[:-1, None], east[1:], north[1:, None])
    for name, outline in forecast.evidence.items():
        if name.startswith("outline/"):
            values[shapely.overlaps(boxes, shapely.from_wkb(outline.tobytes()))] = 0
    order = np.argsort(-values, axis=None)[: np.count_nonzero(values)]
    return zip(*np.unravel_index([*order[:10], *order[10::25]], values.shape), strict=True)


def test_the_tables_are_bounded_and_the_rates_are_the_same(both):
    config, short, whole = both
    assert short.checksum() == whole.checksum() and "unlisted" not in whole.details
    assert sum(len(table["id"]) for table in short.tables.values()) <= ROWS * len(config.parts())
    for name, table in whole.tables.items():
        assert len(short.tables[name]["id"]) + short.details["unlisted"][name] == len(table["id"])


@pytest.mark.parametrize("above", [None, 1.0])
def test_an_explanation_starts_as_the_whole_one_does(both, above):
    config, short, whole = both
    listed = 0
    for cell in busy_and_other_cells(whole):
        min_mag = above and config.target_mag + above
        ours, full = (config.explain(one, *cell, min_mag).reason for one in (short, whole))
        assert ours["precursory_share"] == pytest.approx(full["precursory_share"], abs=0.005)
        assert above or config.by_class or bool(ours["events"]) == bool(full["events"])
        for one, other in zip(ours["events"], full["events"], strict=False):
            assert one["id"] == other["id"]
            assert one["share"] == pytest.approx(other["share"], rel=0.01)
            listed += 1
    assert listed > 20


def test_the_density_over_a_cell_adds_up_to_its_rate(both):
    config, short, _ = both
    edges, offsets = short.rates.mag_edges, (np.arange(6) - 2.5) / 6 * config.grid_step_deg
    cell = short.map.cell_of(41.6, 143.9) or short.map.cell_of(41.6, 179.9)
    latitude, longitude = short.map.grid.centre(*cell)
    mean = np.mean(
        [
            config.density_at(short, (latitude + y, longitude + x), edges[3:5].mean(), DAY.start_us)
            for y in offsets
            for x in offsets
        ]
    )
    expected = mean * config.cell_areas_km2()[cell] * np.diff(edges)[3]
    assert expected == pytest.approx(short.rates.counts[cell][3], rel=0.02)
