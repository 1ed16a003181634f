import gzip
import http.client
import random
import resource
import sys

import httpx
import psutil
import pytest

from tests.support.catalogs import as_csv, hokkaido
from tests.support.stack import command, environment, listening

HEADER = "time,latitude,longitude,depth,mag,magType,id,place\n"
FILE = (
    HEADER + "2001-01-01T12:00:00.250001Z,41.5,-179.5,,6.2,Mw,smi:a/b?c=1,=1+1\n"
    '2001-01-02T00:00:00Z,40.5,179.5,10.123,5.1,mb,b,"東京, ""<&>"" \\N"\n'
    "1604-03-17T05:30:00Z,-38.2,15.9,-1.5,-0.45,,007,\n"
).encode()
GZIP = {"Content-Encoding": "gzip"}


def events_of(api, name):
    return api.pages(f"/v1/catalogs/{name}/events", "events")


def form(content, **more):
    request = httpx.Request("POST", "/", files={"file": ("../c.csv", content)}, **more)
    return request.read(), {"Content-Type": request.headers["Content-Type"]}


def test_every_wrapping_gives_the_same_events(api):
    expected, packed = events_of(api, api.new_catalog(FILE)), gzip.compress(FILE)
    body, headers = form(FILE)
    for content, sent_headers in [
        (packed, {}),
        (packed, GZIP),
        (iter([FILE[:9], FILE[9:]]), {}),
        (FILE, {"Content-Type": "application/x-www-form-urlencoded"}),
        (body, headers),
        form(packed),
        (gzip.compress(body), headers | GZIP),
    ]:
        name = api.new_catalog()
        api.ok("POST", f"/v1/catalogs/{name}/events", content=content, headers=sent_headers)
        assert events_of(api, name) == expected
    assert expected[2]["place"] == '東京, "<&>" \\N'


def test_a_broken_wrapping_is_refused_and_stores_nothing(api):
    name = api.new_catalog()
    body, headers = form(FILE)
    for status, words, content, sent_headers in [
        (422, "cut short", body[: body.index(b"1604")], headers),
        (422, "empty", FILE, headers),
        (422, "malformed", body.replace(b"Content-Disposition:", b"(?)"), headers),
        (422, "boundary", body, {"Content-Type": "multipart/form-data"}),
        (422, "options in the query", *form(FILE, data={"dry_run": "true"})),
        (422, "Content-Encoding", body, headers | GZIP),
        (422, "cut short", gzip.compress(FILE)[:-9], GZIP),
        (415, "gzip", FILE, {"Content-Encoding": "br"}),
    ]:
        path = f"/v1/catalogs/{name}/events"
        assert words in api.refused(status, "POST", path, content=content, headers=sent_headers)
    assert events_of(api, name) == []


def test_skipped_rows_are_listed(api):
    bad = FILE + b"2001-01-03T00:00:00Z,north,10,10,5,mb,e,\n"
    report = api.upload(api.new_catalog(), bad, skip_bad_rows=True)
    assert (report["added"], report["skipped"]) == (3, 1)
    (row,) = report["bad_rows"]
    assert (row["line"], row["column"], row["value"]) == (5, "latitude", "north")


def test_a_dry_run_foretells_the_upload_and_stores_nothing(api):
    name = api.new_catalog(FILE)
    before = events_of(api, name)
    changed = FILE.replace(b"5.1,mb", b"5.4,Mw") + b"2001-01-02T00:00:03Z,40.6,179.5,9,5.3,,jma1,\n"
    trial = api.upload(name, changed, dry_run=True)
    assert [trial[k] for k in ("added", "updated", "unchanged", "revision")] == [1, 1, 2, 1]
    update, addition = trial["examples"]
    assert (update["old"]["mag"], update["new"]["mag"], addition["old"]) == (5.1, 5.4, None)
    assert trial["duplicate_count"] == 1 and events_of(api, name) == before
    assert api.upload(name, changed) == trial | {"revision": 2, "dry_run": False}


@pytest.mark.parametrize("export", ["csv", "geojson", "quakeml", "csep"])
def test_an_export_reads_back_as_the_same_events(api, export):
    name = api.new_catalog(FILE)
    api.upload(name, as_csv(hokkaido()[:200]))
    content = api.get(f"/v1/catalogs/{name}/events", params={"format": export}).content
    lost = {"mag_type": "", "place": ""} if export == "csep" else {}
    assert events_of(api, api.new_catalog(content)) == [e | lost for e in events_of(api, name)]


def mangled(rng, content):
    content = bytearray(content)
    pieces = [b"\0", b'"', b",", b"\n", b"\xff", b"1e999", b"nan", b"-", b"9" * 30, b"\\ud800"]
    pieces += [b"\\u0000", b"&#0;", b"<", b"[", b"x" * 300, b"0000", b"9999", b""]
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(content))
        content[start : start + rng.choice([0, 1, 4, 20])] = rng.choice(pieces)
    return bytes(content[: rng.choice([None] * 5 + [rng.randrange(len(content))])])


def test_a_mangled_upload_is_stored_whole_or_refused(api):
    rng, name = random.Random(0), api.new_catalog(FILE)
    path = f"/v1/catalogs/{name}/events"
    samples = [(FILE, {}), form(FILE), (gzip.compress(FILE, mtime=0), GZIP)]
    samples += [(api.get(f"{path}?format={f}").content, {}) for f in ("json", "geojson", "quakeml")]
    statuses, count = set(), 3
    for _ in range(150):
        content, headers = rng.choice(samples)
        options = {"skip_bad_rows": rng.random() < 0.5}
        answer = api.post(path, content=mangled(rng, content), headers=headers, params=options)
        statuses.add(answer.status_code)
        count += answer.json()["added"] if answer.is_success else 0
    assert statuses == {200, 422} and len(events_of(api, name)) == count
    assert api.read(f"/v1/catalogs/{name}/summary")["events"] == count


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux caps another process's memory")
def test_limits_refuse_under_a_memory_cap(tmp_path):
    limits = {"max_bytes": 5_000_000, "max_decompressed_bytes": 400_000_000, "max_rows": 10_000}
    env = environment(data_dir=tmp_path, **{f"read_limits__{k}": v for k, v in limits.items()})
    assert command("migrate", env=env).returncode == 0
    with listening("api", env) as api:
        name = api.new_catalog(FILE)
        path, server = f"/v1/catalogs/{name}/events", psutil.Process(api.process.pid)
        cap = server.memory_info().data + 250_000_000
        server.rlimit(resource.RLIMIT_DATA, (cap, cap))

        # No body follows these headers, so the answer cannot have waited for one.
        announced = http.client.HTTPConnection(api.base_url.host, api.base_url.port, timeout=30)
        announced.request("POST", path, headers={"Content-Length": "5000001"})
        assert announced.getresponse().status == 413
        announced.close()

        bomb = gzip.compress(b"0" * 10_000_000) * 41
        body, headers = form(b"0" * 6_000_000)
        for words, content, sent_headers in [
            ("5,000,000 bytes", iter([b"0" * 1_000_000] * 6), {}),
            ("5,000,000 bytes", gzip.compress(body), headers | GZIP),
            ("decompression", bomb, GZIP),
            ("10,000", HEADER + "2001-01-01,0,0,0,5,,,\n" * 10_001, {}),
            ("65,536", HEADER + "2001-01-01,0,0,0,5,,," + "x" * 4_000_000, {}),
            ("nesting", "[" * 1_000_000, {}),
        ]:
            assert words in api.refused(413, "POST", path, content=content, headers=sent_headers)
        assert api.upload(name, FILE)["unchanged"] == 3
