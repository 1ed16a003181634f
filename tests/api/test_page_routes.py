"""The page's files and the routes that it brought."""

import pytest
from pydantic import ValidationError

from quakecast.settings import Settings
from tests.support.catalogs import QUICK, as_csv, hokkaido

BARE = QUICK | {"declustering": "none", "aftershock_mask": False, "grid_step_deg": 0.25}


@pytest.fixture(scope="module")
def catalog(api):
    return api.new_catalog(as_csv(hokkaido()))


def test_skill_belongs_to_one_version_of_one_model(api, catalog):
    name = api.new_model(catalog=catalog, **BARE)
    path, config = f"/v1/models/{name}", {"kind": "quiescence", "catalog": catalog} | BARE
    assert api.read(f"{path}/skill")["evaluate"] is None
    api.result("evaluate", model=name, start=2002, end=2003)
    result = api.result("evaluate", model=name, start=2003, end=2004)
    api.failure("evaluate", model=name, start=1976, end=1977)
    skill = api.read(f"{path}/skill")
    assert (skill["evaluate"]["result"], skill["sweep"]) == (result, None)

    api.ok("PUT", path, json=config | {"tq_years": 6})
    assert api.read(f"{path}/skill")["evaluate"] is None
    assert api.read(f"{path}/skill", version=1) == skill
    api.ok("DELETE", path)
    assert name in api.refused(404, "GET", f"{path}/skill")
    api.ok("PUT", path, json=config)
    assert api.read(f"{path}/skill")["evaluate"] is None


def test_a_history_is_the_status_in_each_forecast_in_force(api, catalog):
    name = api.new_model(catalog=catalog, **BARE)
    path, place = f"/v1/models/{name}", {"latitude": 42.2, "longitude": 143.8}
    api.result("forecast", model=name, start=2002, end=2006)
    api.ok("PUT", path, json={"kind": "quiescence", "catalog": catalog} | BARE | {"tq_years": 14.9})
    api.result("forecast", model=name, start=2003, end=2004)
    steps = api.pages(f"{path}/history", "history", limit=3, **place)
    assert [step["model_version"] for step in steps] == [1, 1, 2, 2, 1, 1, 1, 1]
    assert len({step["state"] for step in steps}) > 1
    for step in steps:
        status = api.read(f"{path}/status", at=step["valid_from"], **place)
        assert step["state"] == status["state"]
        assert step["value"] == {"on": 1, "off": 0, "undecidable": None}[status["state"]]
    assert api.read(f"{path}/history", start=2005, **place)["history"] == steps[-2:]
    assert api.read(f"{path}/history", latitude=0, longitude=0)["history"] == []


def test_the_page_may_load_nothing_from_elsewhere(api):
    policy = api.get("/").headers["content-security-policy"]
    sources = {source for rule in policy.split("; ") for source in rule.split()[1:]}
    assert policy.startswith("default-src 'none'") and sources == {"'self'", "'none'"}
    assert api.get("/static/js/main.js").headers["content-type"].startswith("text/javascript")
    assert api.refused(404, "GET", "/static/js/absent.js")
    assert api.read("/v1/page") == {"basemap_url": None, "basemap_attribution": ""}


def test_a_basemap_must_be_an_address_of_tiles():
    settings = Settings(basemap_url="https://{s}.tiles.example.org:8443/a/{z}/{x}/{y}{r}.png?k=1")
    assert settings.basemap_origin() == "https://*.tiles.example.org:8443"
    for url in ("https://a.org/", "https://a.org;x/{z}/{x}/{y}", "https://a.org/{z}/{x}/{y}/{k}"):
        with pytest.raises(ValidationError, match="address of tiles"):
            Settings(basemap_url=url)
