"""Formats that are not plain tables, and the rules on ids and on what is left out."""

import json

import pytest

from quakecast.core.errors import InputError
from quakecast.core.time import parse_time
from quakecast.formats.exports import EXPORTS
from quakecast.formats.parsed import NEVER_UPDATED

HEAD = "time,lat,lon,depth,mag"
EVENT = {
    "time": "2003-09-25T19:50:06Z",
    "latitude": 41.8,
    "longitude": 143.9,
    "depth": 27,
    "mag": 8,
}


def table(header, *lines):
    return "\n".join([header, *lines])


def day(number, mag=5):
    return f"2003-01-{number:02}T10:00:00Z,40,140,10,{mag}"


def feature(position=(143.9, 41.8, 27), **properties):
    geometry = {"type": "Point", "coordinates": position}
    return {"type": "Feature", "geometry": geometry, "properties": {"mag": 8} | properties}


@pytest.mark.parametrize(
    "text",
    [
        json.dumps({"next": None, "events": [EVENT | {"id": "a", "more": {"x": [1]}}]}, indent=2),
        json.dumps([{key.upper(): str(value) for key, value in EVENT.items()}]),
        json.dumps(EVENT) + "\n" + json.dumps(EVENT | {"mag": float("nan")}),
        f"```json\n{json.dumps([EVENT])}\n```",
        json.dumps(feature(time=1064519406000)),
        json.dumps({"features": [feature(time=1064519406)]}),
        json.dumps(
            {"features": [feature((143.9, 41.8, -27), depth=27, lat=41.8, time=EVENT["time"])]}
        ),
    ],
)
def test_shapes_of_json(rows, text):
    assert rows(text) == [tuple(EVENT.values())]


def test_comcat_times_in_january_1970_are_milliseconds(rows):
    text = json.dumps({"features": [feature(time=1_200_000_000, updated=1_500_000_000_000)]})
    assert rows(text)[0][0] == "1970-01-14T21:20:00Z"


def test_json_larger_than_the_buffer(read):
    events = [EVENT | {"id": f"e{n}", "place": "x" * 500} for n in range(9000)]
    events[-1]["latitude"] = [1]
    catalog = read(json.dumps({"events": events}).replace("}, ", "},\n"), skip_bad_rows=True)
    assert len(catalog.events) == 8999
    assert [(bad.line, bad.column) for bad in catalog.bad_rows] == [(9000, "latitude")]


@pytest.mark.parametrize("text", ['{"events": []}', "[]", "<quakeml><eventParameters/></quakeml>"])
def test_no_events_is_a_catalog(rows, text):
    assert rows(text) == []


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"error": "busy"}', "no events"),
        ('{"events": [\n{"mag": 5', "line 2.*cut short"),
        ('{"events": [7]}', "not an event"),
        (json.dumps([feature(time=0) | {"geometry": {"type": "Polygon"}}]), "point"),
        ("<quakeml><eventParameters><event>", "cut short"),
        ('<?xml version="1.0"?><kml/>', "not QuakeML"),
    ],
)
def test_documents_that_are_not_catalogs(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_detection_with_no_origin_is_left_out(read):
    catalog = read('<quakeml><eventParameters><event publicID="a"/></eventParameters></quakeml>')
    assert (catalog.skipped, catalog.bad_rows) == (1, ())
    assert "no magnitude" in catalog.notices[0]


def test_an_event_whose_origin_is_rejected_is_left_out(read):
    def event(name, preferred, *statuses):
        origins = "".join(
            f'<origin publicID="{status}"><time><value>2020-01-01T00:00:00</value></time>'
            f"<latitude><value>{40 + number}</value></latitude><longitude><value>9</value>"
            f"</longitude><evaluationStatus>{status}</evaluationStatus></origin>"
            for number, status in enumerate(statuses)
        )
        return (
            f'<event publicID="{name}"><preferredOriginID>{preferred}</preferredOriginID>{origins}'
            "<magnitude><mag><value>3</value></mag></magnitude></event>"
        )

    events = (
        event("alone", "", "rejected"),
        event("preferred", "rejected", "final", "rejected"),
        event("relocated", "", "rejected", "final"),
    )
    catalog = read(f"<quakeml><eventParameters>{''.join(events)}</eventParameters></quakeml>")
    assert (list(catalog.events.id), list(catalog.events.latitude)) == (["relocated"], [41])
    assert catalog.skipped == 2 and "Left out 2 records" in catalog.notices[-1]


def test_text_is_fit_to_store(read):
    catalog = read(json.dumps([EVENT | {"id": "a\0b", "place": "e\u0301\ud800\nx"}]))
    assert (catalog.events.id[0], catalog.place[0]) == ("a b", "é? x")
    with pytest.raises(InputError, match="200 characters"):
        read(json.dumps([EVENT | {"id": "a" * 201}]))


def test_isc_search_page(read):
    page = """<html><pre>
DATA_TYPE EVENT_CATALOGUE
--EVENT--|--------ORIGIN (PRIME HYPOCENTRE)--------|------MAGNITUDES-----...
  EVENTID,TYPE,AUTHOR   ,DATE      ,TIME       ,LAT     ,LON      ,DEPTH,DEPFIX,AUTHOR   ,TYPE  ,MAG
   700001,  de,ISC      ,2003-09-25,19:50:07.64, 41.7, 143.8, 33.0,TRUE,BJI,mB,7.1,MOS,mb,7.0,ISC,mb,6.9
   700002,  kn,ISC      ,2003-09-26,19:50:07.64, 41.7, 143.8,  0.0,TRUE,ISC,mb,5.0
   700003,  se,JMA      ,2003-09-27,19:50:07.64, 41.7, 143.8,     ,    ,JMA,MV,3.0
   700004,  se,JMA      ,2003-09-28,19:50:07.64, 41.7, 143.8,     ,

STOP
Agencies whose data contributed: ISC, JMA</pre></html>"""  # noqa: E501
    assert read(page).events.mag.tolist() == [7.1, 3.0]
    catalog = read(page, prefer_mag_type="mb")
    assert (catalog.events.mag.tolist(), catalog.skipped) == ([6.9, 3.0], 2)
    assert "1 event with none of type 'mb'" in catalog.notices[-1]


@pytest.mark.parametrize(("code", "mag"), [("-3", -0.3), ("A5", -1.5), ("B0", -2.0), (" 7", 0.7)])
def test_jma_small_magnitudes(rows, code, mag):
    record = f"J2020010109000000 008 350000 024 1353000 020 1000143{code}v   511   4142SOMEWHERE"
    assert rows(record) == [("2020-01-01T00:00:00Z", 35.0, 135.5, 10.0, mag)]


@pytest.mark.parametrize(
    ("field", "depth_km"), [("  0 4", 0.04), (" 12 5", 12.05), (" 45  ", 45), ("    7", 0.07)]
)
def test_jma_blanks_within_a_number_are_zeros(rows, field, depth_km):
    record = f"J2020010109000000 008 350000 024 1353000 020{field}14312v   511   4142SOMEWHERE"
    assert rows(record)[0][3] == depth_km


@pytest.mark.parametrize(
    "extension",
    [
        '<x:mag xmlns:x="urn:x"><x:value>1</x:value></x:mag>',
        '<mag xmlns="urn:x"><value>1</value></mag>',
    ],
)
def test_a_quakeml_extension_is_not_read_for_its_name(read, extension):
    written = b"".join(EXPORTS["quakeml"].write([read(json.dumps(EVENT)).table()])).decode()
    assert read(written.replace("</mag>", f"</mag>{extension}")).events.mag.tolist() == [8]


def test_made_ids_depend_on_the_event_alone(read):
    alone = read(table(HEAD, day(2))).events.id[0]
    assert alone == "qcbdf36b7a5737f9bc", (
        "stored catalogs hold these ids, so they must never change"
    )
    others = read(table(HEAD, day(3), day(2, mag="5.00"), day(1), day(2, mag=5.1))).events.id
    assert alone in others
    assert len(set(others)) == 4


def test_identical_rows_are_all_kept(read):
    catalog = read(table(HEAD, day(1), day(1), day(1)))
    first = catalog.events.id[0]
    assert catalog.events.id.tolist() == [first, f"{first}-2", f"{first}-3"]
    assert "Kept 2 rows" in catalog.notices[0]


@pytest.mark.parametrize("numbers", [(1, 2, 3), (0, 1, 2), (5, 1, 3), (1, 2, 1), ("1.0", "2.0", 3)])
def test_row_numbers_are_not_ids(read, numbers):
    files = [
        table(f"id,{HEAD}", *(f"{number},{day(start + n)}" for n, number in enumerate(numbers)))
        for start in (1, 11)
    ]
    assert len({name for text in files for name in read(text).events.id}) == 6


def test_numbers_that_are_ids(read):
    assert read(table(f"id,{HEAD}", f"9001.0,{day(1)}")).events.id[0] == "9001"
    assert read(table(f"id,{HEAD}", f"1,{day(1)}"), columns="id=id").events.id[0] == "1"
    assert read(json.dumps({"events": [EVENT | {"id": "1"}]})).events.id[0] == "1"


def test_one_id_for_many_earthquakes_is_refused(read):
    text = table(f"id,{HEAD}", *(f"6.03E+08,{day(n)}" for n in (1, 5, 9, 13)))
    with pytest.raises(InputError, match="'id='"):
        read(text)
    assert len(read(text, columns="id=").events) == 4


def test_the_latest_update_decides_even_when_it_removes_the_event(read):
    catalog = read(
        table(
            f"id,{HEAD},updated,type",
            f"a,{day(1)},2003-03-01,quarry blast",
            f"a,{day(1)},2003-02-01,earthquake",
            f"b,{day(2, mag=4)},2003-03-01,induced or triggered event",
            f"b,{day(2)},,earthquake",
            f"c,{day(3)},,earthquake",
        )
    )
    assert (catalog.events.id.tolist(), catalog.events.mag.tolist()) == (["b", "c"], [4, 5])
    assert catalog.updated_us.tolist() == [parse_time("2003-03-01"), NEVER_UPDATED]
    assert catalog.skipped == 3


def test_magnitudes_in_columns_or_in_rows(read):
    wide = table("time,lat,lon,depth,MW,MB", day(1, mag="6,5.5"), day(2, mag="6.1,"))
    assert read(wide, prefer_mag_type="mb").mag_type.tolist() == ["mb", "Mw"]
    long = table(f"id,{HEAD},type", f"a,{day(1, mag=5.5)},mb", f"a,{day(1, mag=6)},Mw")
    assert read(long, prefer_mag_type="mb").events.mag.tolist() == [5.5]


def test_placeholders_are_not_values(rows):
    text = table(HEAD, "2003-01-01,1,2,-999,5", "2003-01-02,1,2,3,-9.9")
    assert rows(text) == [("2003-01-01T00:00:00Z", 1, 2, None, 5)]
