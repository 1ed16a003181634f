from concurrent.futures import ThreadPoolExecutor

import pytest

from quakecast.store import changes, models
from tests.support.servers import wait_until
from tests.support.site import on_both


def places(change, which):
    return [(place["latitude"], place["longitude"], place["state"]) for place in change[which]]


@on_both
def test_a_poller_hears_of_each_forecast_and_switch_once(site):
    cursor = site.api.read("/v1/changes", cursor="now")["cursor"]

    def news(**query):
        nonlocal cursor
        page = site.api.read("/v1/changes", cursor=cursor, **query)
        cursor = page["cursor"]
        return page["changes"]

    catalog, model = site.alarm_model()
    start = cursor
    site.issue(model)
    (first,) = news()
    assert (places(first, "went_on"), first["went_off"]) == ([(41, 143, "on")], [])
    site.issue(model)
    assert news() == []
    revision = site.upload(catalog, ("found", site.at(-60), 41, 143, 5.5))["revision"]
    site.issue(model)
    (second,) = news()
    assert (second["went_on"], places(second, "went_off")) == ([], [(41, 143, "off")])
    assert (second["replaces"], second["latest"]) == (first["url"], True)
    # An undo brings the first forecast back, which is a change though nothing new is made.
    site.api.ok("POST", f"/v1/catalogs/{catalog}/revisions/{revision}/undo")
    site.issue(model)
    (third,) = news(bbox="144,42,146,44")
    assert (third["url"], third["went_on"]) == (first["url"], [])
    site.issue(model, start=site.at(-200))
    _, other = site.rate_model()
    site.issue(other)
    assert [(c["latest"], c["went_on"]) for c in news()] == [(False, None), (True, None)]
    paged = site.api.pages("/v1/changes", "changes", cursor=start, model=model, limit=1)
    assert [change["version"] for change in paged] == [1, 2, 1, 1]
    site.api.ok("DELETE", f"/v1/models/{other}")
    assert news() == []
    assert "cursor=now" in site.api.refused(422, "GET", f"/v1/changes?cursor={int(cursor) + 1}")


@pytest.mark.parametrize("site", ["postgres"], indirect=True)
def test_no_change_commits_behind_a_cursor(site):
    names = [site.rate_model()[1] for _ in range(2)]

    def add(connection, name):
        changes.add(connection, models.get(connection, name).id, [changes.Step(0, None, False)])

    def add_alone(name):
        with site.database.write() as connection:
            add(connection, name)

    def seen(after):
        with site.database.read() as connection:
            last = changes.last_id(connection)
            return last, changes.page(connection, range(after + 1, last + 1), None, 100)

    def blocked():
        with site.database.read() as connection:
            return connection.exec_driver_sql("SELECT 1 FROM pg_locks WHERE NOT granted").first()

    start, _ = seen(0)
    with ThreadPoolExecutor(1) as pool, site.database.write() as slow:
        add(slow, names[0])
        quick = pool.submit(add_alone, names[1])
        wait_until(lambda: quick.done() or blocked())
        cursor, early = seen(start)
    quick.result()
    assert len(early + seen(cursor)[1]) == 2
