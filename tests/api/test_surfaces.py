import csv

import pytest
from sqlalchemy import func, select

from quakecast.core.errors import NotFoundError
from quakecast.formats.readers import read_catalog
from quakecast.formats.surfaces import read_surface
from quakecast.store import catalogs, events, jobs, surfaces, uploaded_grids, uploads
from quakecast.store.surfaces import SURFACES
from quakecast.store.tables.of_uploads import grid_contents
from tests.support.client import fresh_name

HEADER = "id,time,latitude,longitude,depth,mag"
# Over a slab that is 50 km deep at 180 degrees: above, on and in it, with no depth, and beside it.
EVENTS = [
    "a,2001-01-01,-20,180,44,6",
    "b,2002-01-01,-20,-180,55,6",
    "c,2003-01-01,-20,-179.5,46,6",
    "d,2004-01-01,-20,179.5,,6",
    "e,2005-01-01,-20,170,300,6",
]


def slab(depth_km=50):
    nodes = [(x, y, -depth_km - 20 * (180 - x)) for x in (179, 180, 181) for y in (-21, -19)]
    return "".join(f"{x},{y},{z}\n" for x, y, z in nodes).encode()


def with_classes(*classes):
    rows = [f"{row},{name}" for row, name in zip(EVENTS, classes, strict=False)]
    return "\n".join([f"{HEADER},class", *rows])


def classes(listed):
    return [event["tectonic_class"] for event in listed]


def test_a_surface_is_stored_listed_and_deleted_once_no_model_names_it(api):
    name, path = (name := fresh_name()), f"/v1/surfaces/{name}"
    stored = api.ok("PUT", path, files={"file": slab()})
    assert (stored["west"], stored["east"], stored["max_depth_km"]) == (179, -179, 70)
    assert api.read(path) == stored and stored in api.read("/v1/surfaces")["surfaces"]
    assert api.ok("PUT", path, content=api.get(path, params={"format": "csv"}).content) == stored
    assert "line 7" in api.refused(422, "PUT", path, content=slab() + b"1,2")
    assert api.read(path) == stored

    region = {"south": -21, "north": -19, "west": 179, "east": -179}
    model = api.new_model(kind="sup", catalog=api.new_catalog(), region=region, surfaces=[name])
    assert model in api.refused(409, "DELETE", path)
    assert api.read(path) == stored
    api.ok("DELETE", f"/v1/models/{model}")
    api.ok("DELETE", path)
    for method in ("GET", "DELETE"):
        assert f"PUT {path}" in api.refused(404, method, path)


def test_events_are_classed_by_named_surfaces(api):
    name, deep = fresh_name(), fresh_name()
    api.ok("PUT", f"/v1/surfaces/{name}", content=slab())
    api.ok("PUT", f"/v1/surfaces/{deep}", content=slab(400))
    path = f"/v1/catalogs/{api.new_catalog(chr(10).join([HEADER, *EVENTS]))}/classes"
    listed = api.pages(path, "events", surfaces=f"{deep},{name}", limit=2)
    assert classes(listed) == ["crust", "interface", "slab", None, "crust"]
    assert [listed[row]["surface_depth_km"] for row in (0, 2, 4)] == [50, 40, None]
    wider = api.read(path, surfaces=[name, deep], interface_km=6, tectonic_class="interface")
    assert [event["id"] for event in wider["events"]] == ["a", "b", "c"]
    assert wider["counts"] == {"crust": 0, "interface": 3, "slab": 0, "unclassed": 0}
    missed, too_deep = api.read(path, surfaces=name, start=2005)["warnings"]
    assert name in missed and "as crust: 1" in too_deep
    assert "no surface 'nowhere'" in api.refused(404, "GET", path, params={"surfaces": "nowhere"})

    exported = api.get(path, params={"surfaces": name, "format": "csv"}).content
    copy = api.new_catalog(exported)
    assert classes(api.read(f"/v1/catalogs/{copy}/events")["events"]) == classes(listed)


def test_a_class_column_is_stored_revised_and_exported(api):
    plain = "\n".join([HEADER, *EVENTS[:3]])
    name = api.new_catalog(plain)
    path = f"/v1/catalogs/{name}/events"
    assert api.upload(name, with_classes("crust", "", "slab"))["updated"] == 2
    assert classes(api.read(path)["events"]) == ["crust", None, "slab"]
    assert "tectonic_class" not in api.read(path, revision=1)["events"][0]

    # A file with no classes keeps them, whether or not it changes the events.
    assert api.upload(name, plain)["unchanged"] == 3
    assert api.upload(name, plain.replace("46,6", "46,6.5"))["updated"] == 1
    (only,) = api.read(path, tectonic_class="slab")["events"]
    assert (only["id"], only["mag"]) == ("c", 6.5)

    api.ok("PATCH", f"{path}/b", json={"tectonic_class": "interface"})
    cleared = api.ok("PATCH", f"{path}/a", json={"tectonic_class": None})
    assert classes(api.read(path)["events"]) == [None, "interface", "slab"]
    api.ok("POST", f"/v1/catalogs/{name}/revisions/{cleared['revision']}/undo")
    assert api.read(f"{path}/a")["event"]["tectonic_class"] == "crust"
    exported = csv.DictReader(api.get(path, params={"format": "csv"}).text.splitlines())
    assert classes(exported) == ["crust", "interface", "slab"]


def test_snapshots_have_classes_and_replaced_surfaces_last_as_long_as_their_jobs(
    database, monkeypatch
):
    with database.write() as connection:
        catalogs.put(connection, "c", {})
        for content in ("\n".join([HEADER, *EVENTS]), with_classes("slab", "", "crust")):
            uploads.upload(connection, "c", read_catalog(content.encode()))
        before, after = (
            events.snapshot(connection, catalogs.pin(connection, "c", n), 0) for n in (1, 2)
        )
    assert before.tectonic_class is None and after.tectonic_class.tolist() == [2, -1, 0, -1, -1]

    def put(depth_km):
        with database.write() as connection:
            SURFACES.put(connection, "s", surfaces.encode(read_surface(slab(depth_km), "s")))
            return surfaces.SURFACES.pin(connection, "s")

    def depth_km(checksum):
        with database.read() as connection:
            return surfaces.load(connection, "s", checksum).depth_km[0, 1]

    first, second = put(50), put(60)
    assert (depth_km(first), depth_km(second)) == (50, 60)
    with database.write() as connection:
        job_id = jobs.create(connection, {"type": "forecast"}, {"surfaces": {"s": first}})
    monkeypatch.setattr(uploaded_grids, "GRACE_US", -1)
    put(70)
    assert depth_km(first) == 50
    with pytest.raises(NotFoundError, match="replaced or deleted"):
        depth_km(second)
    with database.write() as connection:
        jobs.end(connection, job_id, "cancelled")
        surfaces.remove(connection, "s")
        assert connection.scalar(select(func.count()).select_from(grid_contents)) == 0
