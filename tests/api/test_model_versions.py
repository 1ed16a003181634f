"""A model's versions, and writes that depend on which one is the latest."""

from concurrent.futures import ThreadPoolExecutor

from tests.support.catalogs import HOKKAIDO, as_csv, hokkaido
from tests.support.client import fresh_name

SUP = {"kind": "sup", "region": HOKKAIDO, "grid_step_deg": 1}


def test_a_write_from_an_outdated_read_is_refused(api):
    config, path = SUP | {"catalog": api.new_catalog()}, f"/v1/models/{fresh_name()}"

    def put(seed, **headers):
        named = {name.replace("_", "-"): value for name, value in headers.items()}
        return api.put(path, json=config | {"seed": seed}, headers=named)

    assert put(0, if_match="*").status_code == 412 and api.get(path).status_code == 404
    first = put(0, if_none_match="*").headers["ETag"]
    assert first == api.get(path).headers["ETag"] == put(0, if_match=first).headers["ETag"]
    assert put(1, if_none_match="*").status_code == 412

    with ThreadPoolExecutor(4) as pool:
        racing = pool.map(lambda seed: put(seed, if_match=first).status_code, range(1, 5))
    assert sorted(racing) == [200, 412, 412, 412] and api.read(path)["version"] == 2
    assert "version 2" in put(0, if_match=first).json()["detail"]
    assert api.get(path, params={"version": 1}).headers["ETag"] == first
    assert put(9, if_match=f"{first}, {api.get(path).headers['ETag']}").json()["version"] == 3

    api.ok("DELETE", path)
    assert put(0).json()["version"] == 1 and put(1, if_match=first).status_code == 412


def test_versions_are_listed_with_their_forecasts(api):
    config = SUP | {"catalog": api.new_catalog(as_csv(hokkaido()[-300:]))}
    name = api.new_model(**config)

    def listed():
        return next(one for one in api.read("/v1/models")["models"] if one["name"] == name)

    assert not listed()["has_forecast"] and listed()["catalogs"] == [config["catalog"]]
    for start in (2009, 2009.5):
        api.result("forecast", model=name, start=start)
    api.ok("PUT", f"/v1/models/{name}", json=config | {"seed": 1})
    versions = api.pages(f"/v1/models/{name}/versions", "versions", limit=1)
    assert [(one["config"]["seed"], one["forecasts"]) for one in versions] == [(0, 2), (1, 0)]
    assert listed()["has_forecast"] and listed()["forecast_kind"] == "rate"


def test_a_preview_says_what_the_upload_then_does_and_stores_nothing(api):
    name, events = fresh_name(), hokkaido()[:60]
    for part in (events[:40], events[20:]):
        preview = api.ok("POST", f"/v1/catalogs/{name}/preview", content=as_csv(part))
        held = api.get(f"/v1/catalogs/{name}").json().get("events")
        assert held == (40 if preview["unchanged"] else None)
        assert [event["id"] for event in preview["events"]] == part.id.tolist()
        api.ok("PUT", f"/v1/catalogs/{name}", json={})
        stored = api.upload(name, as_csv(part))
        assert all(preview[key] == stored[key] for key in ("added", "unchanged", "notices"))
    (last,) = api.read(f"/v1/catalogs/{name}/revisions", after=1)["revisions"]
    assert (last["revision"], last["added"]) == (2, 20)
