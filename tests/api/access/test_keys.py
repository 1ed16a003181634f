import asyncio
import re
import time

import pytest
from fastapi import FastAPI
from sqlalchemy import event, select
from sqlalchemy.exc import OperationalError

from quakecast.api.access import check_listening
from quakecast.api.access.keyring import FRESH_SECONDS
from quakecast.api.common import ADMIN_ONLY, OPEN_TO_ALL
from quakecast.core.errors import InputError
from quakecast.store import keys
from quakecast.store.tables import metadata
from tests.support.catalogs import HOKKAIDO
from tests.support.inside import bearer, client_of, new_key, revoke

# Opening another route must be a decision that is made here too.
OPEN = {
    "/v1/health",
    "/v1/ready",
    "/fdsnws/event/1/application.wadl",
    "/fdsnws/event/1/version",
}
UNHURRIED = {"max_anonymous_requests_per_second": 1e6}


def operations(api):
    for path, methods in api.app.openapi()["paths"].items():
        for method, operation in methods.items():
            yield method.upper(), path, re.sub(r"{\w+}", "1", path), operation


def let_the_keys_go_stale():
    time.sleep(FRESH_SECONDS + 0.01)


def test_no_route_in_the_document_is_left_open(start):
    api = start(**UNHURRIED)
    made = {scope: new_key(api.service, scope, scope) for scope in keys.SCOPES}
    revoked = new_key(api.service, "gone", "admin")
    revoke(api.service, "gone")
    api.event_hooks, seen = {}, set()
    for method, path, url, operation in operations(api):
        needed = operation["x-scope"]
        seen.add(needed)
        if path in OPEN:
            assert (method, operation["security"]) == ("GET", [])
            assert api.get(url).status_code != 401
            continue
        assert operation["security"] == [{"bearer": []}, {"header": []}], path
        assert method == "GET" or needed != "read" or path.endswith("/outlook"), path
        for headers in ({}, bearer("qc_wrong"), bearer(revoked), {"X-API-Key": revoked}):
            answer = api.request(method, url, headers=headers)
            assert answer.status_code == 401, (method, path)
            assert answer.headers["WWW-Authenticate"].startswith("Bearer")
        assert api.head(url).status_code == 401
        for scope, key in made.items():
            status = api.request(method, url, headers=bearer(key)).status_code
            too_low = keys.SCOPES.index(scope) < keys.SCOPES.index(needed)
            assert status != 401 and (status == 403) == too_low, (method, path, scope)
    assert seen == {"open", "read", "write", "admin"}


def test_public_reading_opens_what_needs_read_and_nothing_else(start):
    api = start(public_read=True, **UNHURRIED)
    new_key(api.service, "admin", "admin")
    api.event_hooks = {}
    for method, path, url, operation in operations(api):
        closed = operation["x-scope"] in ("write", "admin")
        assert (api.request(method, url).status_code == 401) == closed, (method, path)
    assert api.read("/v1/access") == {"key": None, "scope": "read"}
    assert api.get("/v1/catalogs", headers=bearer("qc_wrong")).status_code == 401


def test_a_route_that_is_added_later_is_closed_unless_it_says_otherwise(start):
    api = start()
    reader, writer = new_key(api.service, "r", "read"), new_key(api.service, "w", "write")
    api.app.get("/new/secret", include_in_schema=False, openapi_extra=ADMIN_ONLY)(lambda: 1)
    api.app.get("/new/{name}", openapi_extra=OPEN_TO_ALL)(lambda name: 2)
    api.app.api_route("/plain", methods=["GET", "POST"], include_in_schema=False)(lambda: 3)
    api.app.mount("/inner", FastAPI())

    def statuses(method, path):
        callers = {}, bearer(reader), {"X-API-Key": writer}
        return [api.request(method, path, headers=one).status_code for one in callers]

    assert statuses("GET", "/plain") == [401, 200, 200]
    assert statuses("POST", "/plain") == [401, 403, 200]
    assert statuses("GET", "/new/other") == [200, 200, 200]
    for spelling in ("/new/secret", "/new/%73ecret", "/inner/docs"):
        assert statuses("GET", spelling) == [401, 403, 403]
    for spelling in ("/new/secret%0A", "/new/secret/", "//new/secret", "/new/x%2F..%2Fsecret"):
        assert api.get(spelling, follow_redirects=True).text != "1"
    assert statuses("GET", "/v1/nowhere") == [401, 404, 404]
    assert statuses("POST", "/v1/health") == [401, 403, 405]
    assert statuses("GET", "/static/%2E%2E/v1/catalogs")[0] in (401, 404)
    for page in ("/", "/docs", "/openapi.json", "/static-offline-docs/swagger-ui.css"):
        assert api.get(page).status_code < 400


@pytest.mark.parametrize("path", ["/v1/jobs", "/v1/catalogs/c/events"])
def test_a_caller_is_refused_before_any_of_the_body_is_read(start, path):
    api, sent = start(), []
    new_key(api.service, "k", "admin")

    async def receive():
        raise AssertionError("the body was read")

    async def send(message):
        sent.append(message)

    scope = {"type": "http", "method": "POST", "path": path, "query_string": b""}
    asyncio.run(api.app(scope | {"headers": [(b"content-length", b"9")]}, receive, send))
    assert sent[0]["status"] == 401


def test_a_key_works_at_once_and_ends_when_it_is_revoked(start, empty_store):
    api = start(**empty_store)
    assert api.read("/v1/access") == {"key": None, "scope": "admin"}
    first = new_key(api.service, "first", "write")
    assert "Bearer KEY" in api.refused(401, "PUT", "/v1/catalogs/c")
    api.headers.update(bearer(new_key(api.service, "second", "write")))
    assert api.read("/v1/access") == {"key": "second", "scope": "write"}
    revoke(api.service, "second")
    assert "revoked" in api.refused(401, "PUT", "/v1/catalogs/c")
    api.headers.update(bearer(first))
    api.read("/v1/catalogs")
    revoke(api.service, "first")
    let_the_keys_go_stale()
    api.refused(401, "GET", "/v1/catalogs")
    # That was the last key.
    del api.headers["Authorization"]
    api.refused(401, "GET", "/v1/catalogs")
    api.ok("PUT", "/v1/catalogs/c", headers=bearer(api.service.own_key))


def test_reads_share_a_look_up_of_the_keys(start):
    api, queries = start(), []
    api.headers.update(bearer(new_key(api.service, "k", "read")))
    event.listen(api.service.database.engine, "after_execute", lambda *_: queries.append(1))
    began = time.monotonic()
    for _ in range(50):
        api.read("/v1/access")
    assert 1 <= len(queries) <= 2 + (time.monotonic() - began) / FRESH_SECONDS


def test_a_service_on_a_network_is_never_open(start):
    api = start()
    for host in ("127.0.0.1", "127.8.8.8", "::1", "localhost"):
        check_listening(api.service, host)
    api.read("/v1/catalogs")
    with client_of(api.app, address="http://192.0.2.1") as by_network:
        by_network.refused(401, "GET", "/v1/catalogs")
    for host in ("0.0.0.0", "::", "", "192.0.2.1", "quakes.example"):
        with pytest.raises(InputError, match="quakecast keys create"):
            check_listening(api.service, host)
    new_key(api.service, "only", "admin")
    check_listening(api.service, "0.0.0.0")
    revoke(api.service, "only")
    with pytest.raises(InputError, match="no live API key"):
        check_listening(api.service, "0.0.0.0")
    with api.service.database.write() as connection:
        keys.forget_all(connection)
    api.refused(401, "PUT", "/v1/catalogs/c")
    api.refused(401, "GET", "/v1/catalogs")


def test_a_web_page_cannot_use_a_service_that_has_no_keys(start):
    api = start(allowed_hosts="Box.example, other.example")
    for host in ("evil.example", "localhost.evil.example", "127.0.0.1.evil.example:8000", "a@b"):
        for method, path in (("PUT", "catalogs/c"), ("GET", "catalogs"), ("GET", "health")):
            headers = {"Host": host, "Origin": f"http://{host}"}
            assert "Host" in api.refused(403, method, f"/v1/{path}", headers=headers)
    for origin in ("https://evil.example", "null", "http://127.0.0.1:3000", "http://127.0.0.1"):
        assert "Origin" in api.refused(403, "PUT", "/v1/catalogs/c", headers={"Origin": origin})
    assert api.read("/v1/catalogs") == {"catalogs": []}
    for host in ("localhost:9000", "LOCALHOST.", "[::1]:8000", "127.0.0.1", "box.example:80"):
        api.ok("PUT", "/v1/catalogs/c", headers={"Host": host, "Origin": f"http://{host}"})
    # No browser adds a key by itself, so with keys any name will do.
    key = new_key(api.service, "k", "write")
    api.ok("PUT", "/v1/catalogs/c", headers=bearer(key) | {"Host": "quakes.example"})


def test_a_database_that_is_down_opens_nothing(start, monkeypatch):
    api, never_read = start(), start()
    key = new_key(api.service, "k", "write")
    api.ok("GET", "/v1/access", headers=bearer(key))

    def down():
        raise OperationalError("", None, ConnectionError())

    for client in (api, never_read):
        monkeypatch.setattr(client.service.database, "read", down)
        assert client.put("/v1/catalogs/c", headers=bearer(key)).headers["Retry-After"]
        client.read("/v1/health")
    let_the_keys_go_stale()
    api.ok("GET", "/v1/access", headers=bearer(key))
    api.refused(401, "GET", "/v1/access")
    never_read.refused(503, "GET", "/v1/access")


def test_writes_are_recorded_by_name_and_no_secret_is_kept(start, empty_store, caplog):
    api = start(**empty_store)
    caplog.set_level("DEBUG", "quakecast")
    ingest, admin = new_key(api.service, "ingest", "write"), new_key(api.service, "root", "admin")
    api.refused(401, "PUT", "/v1/catalogs/nobody")
    api.headers.update(bearer(ingest))
    model = api.new_model(catalog=(catalog := api.new_catalog()), region=HOKKAIDO)
    job = api.submit("forecast", model=model, start=2000)
    assert api.read(f"/v1/jobs/{job}")["submitted_by"] == "ingest"
    api.headers.update(bearer(admin))
    api.refused(404, "DELETE", f"/v1/jobs/a%00?key={admin}")
    assert admin not in api.refused(401, "GET", "/v1/jobs", headers=bearer(admin + "0"))
    found = api.pages("/v1/writes", "writes", limit=3)
    assert [(w["key"], w["method"], w["path"], w["status"], w["location"]) for w in found] == [
        ("root", "DELETE", "/v1/jobs/a%00?key=qc_REDACTED", 404, None),
        ("ingest", "POST", "/v1/jobs", 202, f"/v1/jobs/{job}"),
        ("ingest", "PUT", f"/v1/models/{model}", 200, None),
        ("ingest", "PUT", f"/v1/catalogs/{catalog}", 200, None),
    ]
    assert api.read("/v1/writes", key="root")["writes"] == found[:1]
    with api.service.database.read() as connection:
        stored = str([connection.execute(select(t)).all() for t in metadata.tables.values()])
    assert keys.digest(admin.encode()) in stored
    assert not any(secret[3:] in stored + caplog.text for secret in (ingest, admin))


def test_a_write_that_cannot_be_recorded_is_not_done(start):
    api = start()
    with api.service.database.write() as connection:
        connection.exec_driver_sql("DROP TABLE writes")
    api.refused(503, "PUT", "/v1/catalogs/c")
    assert api.read("/v1/catalogs") == {"catalogs": []}
