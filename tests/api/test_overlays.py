"""Earthquakes and targets over a forecast, as lists and on its figure."""

import io

import numpy as np
import pytest
from PIL import Image

from quakecast.core.time import parse_time
from tests.support.catalogs import HOKKAIDO, QUICK, as_csv, hokkaido, make_events
from tests.support.site import opened_site

BARE = QUICK | {"declustering": "none", "aftershock_mask": False, "targets": {"min_mag": 6.5}}


@pytest.fixture(scope="module", params=["sqlite", "postgres"])
def site(request, tmp_path_factory):
    postgres = request.getfixturevalue("postgres") if request.param == "postgres" else None
    with opened_site(tmp_path_factory.mktemp("site"), postgres) as site:
        yield site


def pixels(site, path, **query):
    answer = site.api.get(path, params={"format": "png"} | query)
    assert answer.status_code == 200, answer.text
    return np.asarray(Image.open(io.BytesIO(answer.content)).convert("RGB"))


def test_the_marks_are_the_periods_largest_and_the_targets_that_were_scored(site):
    api, catalog = site.api, site.api.new_catalog(as_csv(hokkaido()))
    name = api.new_model(catalog=catalog, **BARE)
    job = api.submit("evaluate", model=name, start=2003, end=2004, targets={"min_mag": 6.5})
    site.work()
    path = f"/v1/models/{name}/forecasts/2003.6"
    scored = [one for one in api.ended(job)["result"]["targets"] if one["time"] > "2003-07-03"]
    marks = api.read(f"{path}/overlays/targets")["marks"]
    assert marks and {(m["id"], m["state"]) for m in marks} == {
        (t["id"], t["state"]) for t in scored
    }
    plain, own = pixels(site, path), pixels(site, path, overlays="targets")
    assert own.shape != plain.shape
    assert np.array_equal(pixels(site, path, overlays="targets", scored_by=job), own)

    events = hokkaido().between(parse_time(2003.5), parse_time(2004))
    inside = (abs(events.latitude - 42) <= 3) & (abs(events.longitude - 144.5) <= 3.5)
    events = events[inside & (events.mag >= 5) & (events.depth_km <= 60)]
    found = api.read(f"{path}/overlays/earthquakes")
    assert {mark["id"] for mark in found["marks"]} == set(events.id) and not found["cut"]
    times, mags = np.linspace(2003.8, 2003.9, 400).tolist(), np.linspace(5, 6.9, 400)
    api.upload(catalog, as_csv(make_events(times, 40, 142, mags)))
    found = api.read(f"{path}/overlays/earthquakes")
    largest = np.sort(np.append(mags, events.mag))[::-1][:300]
    assert [mark["mag"] for mark in found["marks"]] == pytest.approx(largest) and found["cut"]


def test_a_target_is_drawn_at_its_place_and_a_new_one_changes_the_figure(site):
    api, region = site.api, {"south": -50, "north": -46, "west": 178, "east": -178}
    past = make_events([1990, 1995, 2010], -48, 179, 6.5, ids=["a", "b", "c"])
    catalog = api.new_catalog(as_csv(past))
    name = api.new_model(kind="sup", catalog=catalog, region=region, grid_step_deg=1)
    site.issue(name, start=2003, end=2004)
    path, query = f"/v1/models/{name}/forecasts/latest", {"overlays": "earthquakes,targets"}
    query |= {"format": "png", "bbox": "179,-50,-178,-46", "colour_scale": "linear,-2,-1"}
    first = api.get(path, params=query)
    held = {"If-None-Match": first.headers["ETag"]}
    assert api.get(path, params=query, headers=held).status_code == 304
    api.upload(catalog, as_csv(make_events([2003.5], -47, -179, 7.0)))
    for headers in (held, {"If-Modified-Since": first.headers["Last-Modified"]}):
        assert api.get(path, params=query, headers=headers).status_code == 200

    # Every cell has the ramp's last colour, and the star is the white within them.
    image = pixels(site, path, **query)
    dark = np.abs(image - np.array([37, 52, 148])).max(axis=2) < 6
    rows, columns = (np.flatnonzero(dark.sum(axis=axis) > 400) for axis in (1, 0))
    cells = image[rows[0] : rows[-1], columns[0] : columns[-1]]
    down, across = np.nonzero((cells == 255).all(axis=2))
    place = np.median(across) / cells.shape[1], np.median(down) / cells.shape[0]
    assert place == pytest.approx((2 / 3, 1 / 4), abs=0.01)


def test_what_cannot_be_drawn_is_refused_with_what_can(site):
    name = site.api.new_model(catalog=site.api.new_catalog(as_csv(hokkaido())), **BARE)
    job = site.api.submit("forecast", model=name, start=2003)
    site.work()
    path = f"/v1/models/{name}/forecasts/latest"
    marked = (pixels(site, path, overlays="anomalies") == (0x3D, 0x1A, 0x54)).all(axis=2)
    assert marked[: len(marked) * 4 // 5].any()
    for query, words in (
        ({"overlays": "towns"}, "it has earthquakes, targets, anomalies"),
        ({"overlays": "targets", "format": "csv"}, "only to format=png"),
        ({"overlays": "targets", "scored_by": job}, "name an evaluate or verify job"),
        ({"colour_scale": "log,0,1"}, "starts above zero"),
        ({"colour_scale": "linear,nan,1"}, "two rising numbers"),
    ):
        assert words in site.api.refused(422, "GET", path, params={"format": "png"} | query)


def test_an_earlier_version_has_its_own_status_and_history(site):
    api, place = site.api, {"latitude": 42.2, "longitude": 143.8}
    config = {"kind": "sup", "catalog": api.new_catalog(as_csv(hokkaido())), "region": HOKKAIDO}
    path = f"/v1/models/{(name := api.new_model(grid_step_deg=1, **config))}"
    site.issue(name, start=2003)
    first = api.read(f"{path}/status", at=2003, **place)
    api.ok("PUT", path, json=config | {"grid_step_deg": 0.5})
    site.issue(name, start=2003)
    assert api.read(f"{path}/status", at=2003, **place)["probability"] < first["probability"]
    assert api.read(f"{path}/status", at=2003, version=1, **place)["cell"] == first["cell"]
    (step,) = api.read(f"{path}/history", model_version=1, **place)["history"]
    assert step["value"] == pytest.approx(first["expected_events"], rel=1e-5)
