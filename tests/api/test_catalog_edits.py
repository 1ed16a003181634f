import random
from urllib.parse import quote

import pytest

from quakecast.core.errors import ConflictError
from quakecast.formats.readers import read_catalog
from quakecast.store import catalogs, edits, events, uploads

ODD_ID = "smi:local/event?id=1&é #'%2F"


def file_of(mags, updated=""):
    rows = (
        f"200{len(k) % 9}-01-01,{ord(k[0]) - 90},0,10,{m},{k},{updated}\n" for k, m in mags.items()
    )
    return ("time,latitude,longitude,depth,mag,id,updated\n" + "".join(rows)).encode()


@pytest.fixture
def name(api):
    return api.new_catalog(file_of({"a": 5.0, "bb": 6.0, ODD_ID: 7.0}, "2010-01-01"))


def mags(api, name, **params):
    listed = api.read(f"/v1/catalogs/{name}/events", **params)["events"]
    return {event["id"]: event["mag"] for event in listed}


def undo(api, name, revision):
    return api.ok("POST", f"/v1/catalogs/{name}/revisions/{revision}/undo")


def test_an_events_history_shows_each_change(api, name):
    path = f"/v1/catalogs/{name}/events/{quote(ODD_ID, safe='')}"
    change = {"mag": 7.2, "depth": None, "longitude": 190, "time": 1999.0, "mag_type": " Mw"}
    assert api.ok("PATCH", path, json=change)["revision"] == 2
    assert api.ok("PATCH", path, json=change)["revision"] == 2
    assert api.read(f"/v1/catalogs/{name}")["first_event"] == "1999-01-01T00:00:00Z"
    assert api.ok("DELETE", path)["deleted"] == 1
    assert api.read(path)["event"] is None
    assert "revision 3" in api.refused(409, "PATCH", path, json={"mag": 1})
    undo(api, name, 3)
    found = api.read(path)
    steps = [(step["action"], step["event"] and step["event"]["mag"]) for step in found["history"]]
    assert steps == [("upload", 7.0), ("revise", 7.2), ("delete", None), ("undo", 7.2)]
    expected = {"depth": None, "longitude": -170, "latitude": 25, "mag_type": "Mw"}
    assert expected.items() <= found["event"].items()


def test_a_correction_outlasts_an_older_download(api, name):
    api.ok("PATCH", f"/v1/catalogs/{name}/events/a", json={"mag": 5.5})
    assert api.upload(name, file_of({"a": 5.0}, "2010-01-01"))["updated"] == 0
    assert mags(api, name)["a"] == 5.5


def test_a_deleted_event_stays_out_until_its_deletion_is_undone(api, name):
    api.ok("DELETE", f"/v1/catalogs/{name}/events", params={"id": ["a", "bb"]})
    report = api.upload(name, file_of({"a": 5.3}, "2020-01-01"))
    assert (report["added"], report["skipped"], report["revision"]) == (0, 1, 2)
    assert "undo revision 2" in report["notices"][-1]
    assert undo(api, name, 2)["added"] == 2
    assert undo(api, name, 3)["deleted"] == 2
    assert "undo revision 4" in api.upload(name, file_of({"a": 5.3}))["notices"][-1]


def test_an_undone_upload_can_be_sent_again(api, name):
    assert undo(api, name, 1) == {
        "added": 0,
        "updated": 0,
        "deleted": 3,
        "undoes": 1,
        "revision": 2,
    }
    assert undo(api, name, 1)["revision"] == 2
    assert api.read(f"/v1/catalogs/{name}")["first_event"] is None
    assert api.upload(name, file_of({"a": 5.1}))["added"] == 1


def test_following_the_refusals_undoes_a_revision(api, name):
    for mag in (5.1, 5.2):
        api.upload(name, file_of({"a": mag}))
    for blocker in (3, 2):
        detail = api.refused(409, "POST", f"/v1/catalogs/{name}/revisions/1/undo")
        assert "'a'" in detail and detail.endswith(f"first undo revision {blocker}")
        assert len(mags(api, name)) == 3
        undo(api, name, blocker)
    undo(api, name, 1)
    assert mags(api, name) == {}


def test_deleting_by_filter(api, name):
    assert api.ok("DELETE", f"/v1/catalogs/{name}/events?min_mag=6")["deleted"] == 2
    assert mags(api, name) == {"a": 5.0} and len(mags(api, name, revision=1)) == 3


def test_a_bad_edit_is_refused_and_changes_nothing(api, name):
    for status, words, method, path, body in [
        (422, "every event", "DELETE", "events", None),
        (422, "no such field", "DELETE", "events?ids=a", None),
        (404, "no event 'x'", "DELETE", "events?id=a&id=x", None),
        (404, "no event 'x'", "GET", "events/x", None),
        (422, "control character", "GET", "events/a%00", None),
        (422, "mag cannot be null", "PATCH", "events/a", {"mag": None}),
        (422, "latitude", "PATCH", "events/a", {"latitude": 91}),
        (422, "no such field", "PATCH", "events/a", {"magnitude": 5}),
        (422, "control character", "PATCH", "events/a", {"place": "a\0b"}),
        (422, "40", "PATCH", "events/a", {"mag_type": "m" * 41}),
        (404, "latest is 1", "POST", "revisions/2/undo", None),
        (404, "no revision 0", "POST", "revisions/0/undo", None),
    ]:
        assert words in api.refused(status, method, f"/v1/catalogs/{name}/{path}", json=body)
    assert api.read(f"/v1/catalogs/{name}")["revision"] == 1


def test_a_plan_that_another_upload_overtook_is_made_again(database):
    ours, theirs = (read_catalog(file_of({"a": mag})) for mag in (5, 6))
    with database.write() as connection:
        catalogs.put(connection, "c", {})
        planned = uploads.plan(connection, "c", ours)
        uploads.upload(connection, "c", theirs)
        report = uploads.upload(connection, "c", ours, planned)
    assert (report["added"], report["updated"]) == (0, 1)


def test_every_revision_reads_as_a_list_of_dicts_says_after_random_changes(database):
    rng, states, deleted, refusals = random.Random(0), [{}], set(), 0
    with database.write() as connection:
        catalogs.put(connection, "c", {})
    for _ in range(150):
        state, action = dict(states[-1]), rng.choice(["upload", "upload", "undo", "undo", "delete"])
        with database.write() as connection:
            if action == "upload" or not state:
                sent = {key: rng.randint(4, 6) for key in rng.sample("abcdefghijklmnopqrst", 3)}
                sent = {key: mag for key, mag in sent.items() if key in state or key not in deleted}
                uploads.upload(connection, "c", read_catalog(file_of(sent)))
                state |= sent
            elif action == "delete":
                deleted.add(key := rng.choice(sorted(state)))
                edits.delete(connection, "c", [key], events.EventFilter())
                del state[key]
            else:
                number = rng.randrange(1, len(states))
                old, new = states[number - 1 : number + 1]
                keys = [key for key in old | new if old.get(key) != new.get(key)]
                if any(state.get(key) not in (old.get(key), new.get(key)) for key in keys):
                    refusals += 1
                    with pytest.raises(ConflictError):
                        edits.undo(connection, "c", number)
                    continue
                edits.undo(connection, "c", number)
                state = {k: m for k, m in (state | {k: old.get(k) for k in keys}).items() if m}
        states += [state] * (state != states[-1])
    assert refusals > 3 and len(states) > 80
    with database.read() as connection:
        for number, state in enumerate(states):
            pin = catalogs.pin(connection, "c", number)
            found = events.snapshot(connection, pin, 0).events
            assert dict(zip(found.id, found.mag, strict=True)) == state
            assert pin.events == len(found) == len(state)
