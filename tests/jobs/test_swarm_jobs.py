"""The swarm model through the service."""

import pytest

from tests.support.catalogs import as_csv
from tests.support.swarms import BOX, catalog, swarm


def test_from_a_catalog_to_a_verdict(api):
    events = catalog(*swarm(1960, 39, 143, 6.2), (1980, 39.1, 143, 7.3), *swarm(1985, 37, 141, 6))
    name = api.new_catalog(as_csv(events), complete_from=1950, complete_until=2010)
    settings = {"kind": "swarm", "catalog": name, "region": BOX, "grid_step_deg": 0.5}
    model, span = api.new_model(**settings), {"start": 1950, "end": 2000}

    api.result("forecast", model=model, start=2000, end=2001)
    place = {"latitude": 37.1, "longitude": 141.1, "at": 2000.5}
    status = api.read(f"/v1/models/{model}/status", **place)
    assert [one["cluster"] for one in status["reason"]["clusters"]] == [2]
    assert len(status["reason"]["events"]) == 4 and status["refinement_factor"] > 1
    assert api.read(f"/v1/models/{model}/density", mag=7, **place)["rate_density"] > 0
    forecast = f"/v1/models/{model}/forecasts/latest"
    swarms = api.read(f"{forecast}/tables/swarms", format="geojson")["features"]
    assert [one["properties"]["active"] for one in swarms] == [False, True]
    assert max(api.read(f"{forecast}/layers/refinement")["values"]) >= status["refinement_factor"]

    listing = api.ended(api.submit("sequences", model=model, **span))
    text = api.get(f"/v1/jobs/{listing['id']}/tables/sequences?format=csv").text
    own = api.new_model(**settings, sequences=text, swarm_extent_km=500)
    evaluation = api.result("evaluate", model=own, **span)
    assert evaluation["swarms"] == 2 and evaluation["mainshocks"][0]["role"] == "principal"
    simulation = api.result("simulate", model=model, against=own, simulations=20, **span)
    assert simulation["performance_factor"] == pytest.approx(1)

    fit = api.result("fit", model=model, **span)
    assert (fit["pairs"], fit["fitted_version"]) == (1, 2)
