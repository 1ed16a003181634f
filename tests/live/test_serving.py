from email.utils import format_datetime

import numpy as np
import pytest
from sqlalchemy import event

from quakecast.api.app import create_app
from quakecast.core.time import now_us, to_datetime
from quakecast.queries.byte_cache import ByteCache, Miss
from tests.support.inside import client_of, migrated_service, new_key
from tests.support.site import on_both


@on_both
def test_a_change_through_one_process_shows_in_the_next_answer_of_another(site):
    catalog, model = site.alarm_model()
    path, queries = f"/v1/models/{model}", []
    urls = f"{path}/forecasts/latest", f"{path}/status?latitude=41&longitude=143&at={site.at(0)}"
    config = site.api.read(path)["config"]
    with (
        migrated_service(**site.service.settings.model_dump()) as service,
        client_of(create_app(service)) as other,
    ):

        def note(_connection, _cursor, statement, *_):
            queries.append(statement)

        event.listen(service.database.engine, "before_cursor_execute", note)

        def seen():
            answers = [other.get(url) for url in urls * 2]
            queries.clear()
            assert [other.get(url).content for url in urls] == [a.content for a in answers[:2]]
            if answers[0].is_success:
                assert not [query for query in queries if "model" in query]
            return *(answer.json() for answer in answers[:2]), answers[0].headers

        assert seen()[1]["reason"]["code"] == "not_issued"
        site.issue(model)
        _, status, headers = seen()
        assert status["state"] == "on"
        site.upload(catalog, ("found", site.at(-60), 41, 143, 5.5))
        assert "revision 2" in " ".join(seen()[1]["warnings"])
        site.issue(model)
        assert seen()[1]["state"] == "off"
        assert other.get(urls[0], headers={"If-None-Match": headers["ETag"]}).status_code == 200
        site.api.ok("PUT", f"/v1/catalogs/{catalog}", json={"complete_until": site.at(0)})
        assert seen()[1]["catalog_until"] == site.at(0)
        site.api.ok("PUT", path, json=config | {"radius_km": 1})
        assert seen()[2]["Quakecast-Model-Changed"] == "true"
        site.api.ok("DELETE", path)
        assert seen()[0]["status"] == seen()[1]["status"] == 404
        site.api.ok("PUT", path, json=config)
        assert "no forecast" in seen()[0]["detail"]


def test_a_kept_answer_follows_the_clock(site):
    _, model = site.rate_model(horizon_days=1)
    site.issue(model)
    for days, expired in ((0, False), (0.5, False), (0.5, True)):
        site.wait(days=days)
        status = site.api.read(f"/v1/models/{model}/status?latitude=42&longitude=144")
        headers = site.api.head(f"/v1/models/{model}/forecasts/latest").headers
        assert (status["probability"] is None) == status["stale"] == expired
        assert headers["Quakecast-Expired"] == str(expired).lower()


def test_a_kept_url_still_needs_a_key(site, tmp_path):
    with migrated_service(data_dir=tmp_path) as service:
        key = new_key(service, "writer", "write")
        with client_of(create_app(service)) as api:
            url, keyed = "/v1/models/m/forecasts/latest", {"X-API-Key": key}
            assert api.get(url, headers=keyed).status_code == 404
            assert api.get(url).status_code == api.head(url).status_code == 401
            for method in ("PUT", "DELETE"):
                api.refused(403, method, "/v1/catalogs/c/feed", headers=keyed)


def test_head_and_dates_validate_as_tags_do(site):
    catalog, model = site.alarm_model()
    site.issue(model)
    url = f"/v1/models/{model}/forecasts/latest"
    first, head = site.api.get(url), site.api.head(url)
    assert head.content == b"" and head.headers["ETag"] == first.headers["ETag"]
    assert int(head.headers["Content-Length"]) == len(first.content)
    assert first.headers["Cache-Control"] == "private, no-cache"

    def status(date, **more):
        return site.api.get(url, headers={"If-Modified-Since": date} | more).status_code

    made = first.headers["Last-Modified"]
    assert (status(made), status("soon"), status(made, **{"If-None-Match": '"x"'})) == (
        304,
        200,
        200,
    )
    site.wait(seconds=5)
    assert status(format_datetime(to_datetime(now_us()), usegmt=True)) == 304
    site.upload(catalog, ("found", site.at(-60), 41, 143, 5.5))
    site.issue(model)
    later = site.api.get(url).headers["Last-Modified"]
    assert (status(made), status(later)) == (200, 304)
    site.api.ok("POST", f"/v1/catalogs/{catalog}/revisions/2/undo")
    site.issue(model)
    assert status(later) == 200


@on_both
def test_rate_forecasts_may_share_a_start(site):
    _, model = site.rate_model()
    path = f"/v1/models/{model}/forecasts"

    def issue(start, end):
        site.issue(model, start=site.at(start), end=site.at(end))
        listed = site.api.pages(path, "forecasts", limit=2)
        for entry in listed:
            assert entry["provenance"].items() <= site.api.read(entry["url"])["provenance"].items()
        return [entry["in_force"] for entry in listed]

    def ends(day, **query):
        return site.api.read(f"{path}/{site.at(day)}", **query)["valid_until"]

    assert issue(-20, -15) == [True]
    assert issue(-20, 0) == [False, True]
    assert issue(-20, -18) == [False, True, True]
    assert [ends(day) for day in (-19, -18, -1)] == [site.at(-18), site.at(0), site.at(0)]
    assert ends(-16, version=1) == site.at(-15)
    assert "lasts" in site.api.refused(404, "GET", f"{path}/{site.at(-10)}?version=1")
    config = site.api.read(f"/v1/models/{model}")["config"]
    site.api.ok("PUT", f"/v1/models/{model}", json=config | {"b_value": 0.9})
    assert issue(-30, -17) == [True, False, True, False]


def test_the_cache_is_bounded_by_bytes():
    cache = ByteCache(2_500_000)
    for key in "abac":
        cache.get(key, lambda: {"counts": np.zeros(125_000)})
    cache.put("too large", np.zeros(400_000))
    assert cache.peek("a") and cache.peek("c")
    for key in ("b", "too large"):
        with pytest.raises(Miss):
            cache.peek(key)
