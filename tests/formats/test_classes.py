import pytest

import quakecast
from quakecast.formats.exports import EXPORTS


def table(heading, *values, separator=","):
    rows = [f"2001-01-0{day}T01:02:03Z,40,140,10,5,{value}" for day, value in enumerate(values, 1)]
    return "\n".join([f"time,lat,lon,depth,mag,{heading}", *rows]).replace(",", separator)


def classes(parsed):
    return parsed.table()["tectonic_class"].tolist()


@pytest.mark.parametrize("heading", ["tectonic_class", "Class", "tectonic", "TRT", "Event class"])
@pytest.mark.parametrize(
    "values",
    [
        ("crust", "interface", "slab"),
        ("Crustal", "Inter-plate", "intraslab"),
        ("Active Shallow Crust", "Subduction Interface", "Subduction IntraSlab"),
        ("upper plate", "megathrust", "in-slab"),
        ("地殻内", "プレート間地震", "スラブ内"),
    ],
)
def test_the_usual_names_and_values_are_read(read, heading, values):
    parsed = read(table(heading, *values, "", "n/a"))
    assert parsed.tectonic_class.tolist() == [0, 1, 2, -1, -1] and not parsed.notices


@pytest.mark.parametrize("values", [("A", "B", "C"), ("C", "C"), (0, 1, 2), ("",), ("shallow",)])
def test_an_unrelated_column_called_class_is_passed_over(read, values):
    parsed = read(table("class", *values))
    assert len(parsed.events) == len(values)
    assert parsed.tectonic_class is None and not parsed.notices
    assert "tectonic_class" not in parsed.table()


def test_such_a_column_refuses_no_file(read):
    assert len(read(table("class,class", "a,b")).events) == 1
    short = table("class", "x", "", separator="\t").removesuffix("\t")
    assert len(read(short).events) == 2
    assert classes(read(table("class,tectonic", "A,slab"))) == ["slab"]


def test_other_values_are_named_in_a_notice(read):
    parsed = read(table("tectonic_class", "slab", "outer rise", "outer rise"))
    assert classes(parsed) == ["slab", None, None]
    assert "2 records" in parsed.notices[0] and "'outer rise'" in parsed.notices[0]
    doubtful = table("class", "slab", "outer rise", "outer rise")
    assert read(doubtful).tectonic_class is None and "not taken" in read(doubtful).notices[0]
    assert classes(read(doubtful, columns="tectonic_class=class")) == ["slab", None, None]
    assert classes(read(table("kind", "C", "i", "S"), columns="class=kind"))[1] == "interface"
    assert read(table("class", "slab"), columns="tectonic_class=").tectonic_class is None


def test_a_class_stays_with_its_event_and_reaches_the_snapshot(tmp_path):
    path = tmp_path / "events.csv"
    path.write_text(
        "time,lat,lon,mag,class\n2003-01-01,40,140,7,slab\n2002-01-01,40,140,,interface\n"
        "2001-01-01,40,140,5,crust\n"
    )
    snapshot = quakecast.read_catalog(path).snapshot
    assert snapshot.events.mag.tolist() == [5, 7] and snapshot.tectonic_class.tolist() == [0, 2]


@pytest.mark.parametrize("name", ["csv", "geojson", "quakeml"])
def test_exports_read_back_with_their_classes(read, name):
    parsed = read(table("class", "slab", "", "crust"))
    assert classes(read(b"".join(EXPORTS[name].write([parsed.table()])))) == ["slab", None, "crust"]
