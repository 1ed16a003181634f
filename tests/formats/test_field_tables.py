"""Tables in which a column, a word of the header or a remark changes a value."""

import json

import numpy as np
import pytest

from quakecast.core.errors import InputError
from quakecast.core.time import DAY_US, iso, now_us

EVENT = ("2003-09-25T19:50:06Z", -41.8, -143.9, 27.0, 8.2)
HEAD, NAMES = "time,lat,lon,depth,mag", "lat,lon,depth,mag"
CLOCK, REST = "2003-09-25 19:50:06", "-41.8,-143.9,27,8.2"
ROW = f"{CLOCK},{REST}"
UNSIGNED = f"{CLOCK},41.8,143.9,27,8.2"


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Date,Time,", "2003-09-25,7:50:06,PM"),
        ("Fecha,Hora UTC,Periodo", "2003-09-25,07:50:06,p. m."),
        ("time,half", "2003-09-25 07:50:06,pm"),
        ("year,month,day,hour,min,sec,AM/PM", "2003,9,25,7,50,6,PM"),
        ("date,午前午後,time (JST)", "2003-09-26,午前,04:50:06"),
        ("date,time,AM/PM,", "2003-09-26,12:50:06,AM,+05:00"),
        ("time,Zone", "2003-09-26 04:50:06,JST"),
        ("time,tz", "2003-09-26 04:50:06,9"),
        ("time,ref", "2003-09-26 03:50:06,Asia/Taipei"),
        ("Local time,tz_name", "2003-09-26 03:50:06,UTC+8"),
        ("time (UTC),timezone", f"{CLOCK},Asia/Tokyo"),
        ("time,net,country", f"{CLOCK},us,EST"),
        ("time,agency", f"{CLOCK},USGS/NEIC"),
        ("tanggal,time", "25/09/2003,19:50:06"),
        ("dt,hour,minute,second", "2003-09-25,19,50,6"),
        ("tgl,jam", "2003-09-25,19:50:06"),
        ("date,waktu (WIB)", "2003-09-26,02:50:06"),
        ("when,last_modified_on", f"{CLOCK},2020-01-01"),
        ("occurred_jst_at", "2003-09-26 04:50:06"),
        ("Years,Months,Days,Hours,Mins,Secs", "2003,9,25,19,50,6"),
        ("Anno,Mese,Giorno,Ore,Minuti,Secondi", "2003,9,25,19,50,6"),
        ("date,time,seconds", "2003-09-25,19:50,6"),
        ("time,sec", "2003-09-25 19:50,6.0"),
        ("time,sec", f"{CLOCK},6"),
        ("Fecha,Hora,Fecha UTC,Hora UTC", "2003-09-26,04:50:06,2003-09-25,19:50:06"),
        ("Date,Time (UTC),Local time", "2003-09-25,19:50:06,04:50:06"),
        ("time (PST)", "2003-09-25 11:50:06"),
        ("time,UTC", f"2003-09-26 04:50:06,{CLOCK}"),
        ("Local time,GMT", f"2003-09-26 04:50:06,{CLOCK}"),
        ("# Times are in JST.\ntime", "2003-09-26 04:50:06"),
        ("# time zone: Asia/Taipei\ntime", "2003-09-26 03:50:06"),
        ("# Times are JST less nine hours\ntime", CLOCK),
        ("# Times are in JST\ntime (UTC)", CLOCK),
    ],
)
def test_parts_of_a_time(rows, header, cells):
    assert rows(f"{header},{NAMES}\n{cells},{REST}") == [EVENT]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Lat,H1,Lon,H2", "41.8,S,143.9,W"),
        ("Lat,Lon,Hemispheres", "41.8,143.9,S/W"),
        (",Lat,,Lon", "S,41.8,W,143.9"),
        ("Lat,,Lon,", "41.8,South,143.9,Oeste"),
        ("Lat (S),Hem,Lon (W),Hem", "41.8,S,143.9,W"),
        ("Latitude Sud,Longitude Ouest", "41.8,143.9"),
        ("Latitude (Sul),Longitude (°O)", "41.8,143.9"),
        ("South Latitude,West Longitude", "41.8,143.9"),
        ("南緯,西経", "41.8,143.9"),
        ("Широта (ю.ш.),Долгота (з.д.)", "41.8,143.9"),
        ("Latitud (Sur),Longitud (Oeste)", "-41.8,-143.9"),
        ("Lat [°],Lat ['],Lon [°],Lon [']", "-41,48,-143,54"),
        ("Latitude degrees,Latitude minutes,Longitude degrees,Longitude minutes", "-41,48,-143,54"),
        ("Lat,Min,Lon,Min", "-41,48.0,-143,54.0"),
        ("Lat,Lat,Lon,Lon", "-41,48,-143,54"),
        ("Lat,,,,Lon,,,", "41,47,60,S,143,54,0,W"),
        ("lat (deg),lat (min),lat (sec),lon (deg),lon (min),lon (sec)", "-41,48,0,-143,54,0"),
    ],
)
def test_parts_of_a_place(rows, header, cells):
    assert rows(f"time,{header},depth,mag\n{CLOCK},{cells},27,8.2") == [pytest.approx(EVENT)]


@pytest.mark.parametrize("depth", ["27*", "27 F", "27.0f", "27G", "(27)", "27 km*", "27km"])
def test_a_flag_on_a_depth(rows, depth):
    assert rows(f"{HEAD}\n{CLOCK},-41.8,-143.9,{depth},8.2") == [EVENT]


@pytest.mark.parametrize(
    ("cell", "scale"),
    [("8.2 Mw", "Mw"), ("8.2mb", "mb"), ("ML 8.2", "ML"), ("Mww=8.2", "Mww"), ("8.2 (Ms)", "Ms"),
     ("M 8.2", ""), ("8.2*", "")],
)  # fmt: skip
def test_a_scale_beside_a_magnitude(read, cell, scale):
    catalog = read(f"{HEAD}\n{CLOCK},1,2,3,{cell}")
    assert (catalog.events.mag[0], catalog.mag_type[0]) == (8.2, scale)


@pytest.mark.parametrize("word", ["不明", "no calculable", "n.d.", "---", "Unbekannt"])
def test_words_for_an_unknown_magnitude(rows, word):
    assert rows(f"{HEAD}\n{ROW}\n2004-01-01 10:00,1,2,3,{word}") == [EVENT]


@pytest.mark.parametrize(
    ("name", "quake", "other"),
    [
        ("Kind", "earthquake", "quarry blast"),
        ("class", "Earthquake", "Explosion"),
        ("ET", "eq", "qb"),
        ("Tür", "Ke", "Sm"),
        ("Typ", "Erdbeben", "Sprengung"),
        ("remarks", "", "quarry blast"),
        ("type,nature", "ML,earthquake", "ML,landslide"),
    ],
)
def test_event_types_under_any_name(rows, name, quake, other):
    assert rows(f"{HEAD},{name}\n{ROW},{quake}\n2004-01-01 10:00,1,2,0,2,{other}") == [EVENT]


@pytest.mark.parametrize("values", [("False", "False"), ("KR", "SN"), ("Quarry Bay", "Kowloon")])
def test_other_words_are_no_event_types(rows, values):
    assert len(rows(f"{HEAD},extra\n{ROW},{values[0]}\n2004-01-01,1,2,0,2,{values[1]}")) == 2


@pytest.mark.parametrize(
    "text",
    [
        f"# depth unit: m\n{HEAD}\n{CLOCK},-41.8,-143.9,27000,8.2",
        f"Profundidad en metros\n{HEAD}\n{CLOCK},-41.8,-143.9,27000,8.2",
        f"{HEAD}\n{CLOCK},-41.8,-143.9,27000,8.2\nNote: depths are given in meters",
        f"{HEAD}\nUTC,south,west,metres,-\n{CLOCK},41.8,143.9,27000,8.2",
        f"# Depths in metres\ntime,lat,lon,depth (km),mag\n{ROW}",
        f"# Station depth in m; error of depth in m; lat, lon, depth, M\n{HEAD}\n{ROW}",
        f"# Longitude is positive west. Latitudes in degrees south.\n{HEAD}\n{UNSIGNED}",
        f"{HEAD}\n{ROW}\n\nSource: the observatory,,,,\n1 event found\nMade on 2020-01-01",
        f"time lat lon depth mag\n{ROW.replace(',', ' ')}\nTotal of 1 events in the year 2003",
        "Date       Time      Nst    Lat     Lon  Depth  Gap  Mag  Region\n"
        "2003/09/25 19:50:06       -41.8  -143.9   27.0       8.2  South Pacific Ocean",
        "   DATE        TIME     LAT    LON   DEPTH  MAG  PLACE\n"
        "2003  9 25  19 50  6.0  -41.8 -143.9   27   8.2  At sea",
        "   Date       Time         Lat     Lon  Depth  Mag\n"
        "25 Sep 2003  07:50:06 PM  -41.8  -143.9    27  8.2",
        "time lat lon depth mag\n2003-09-25 07:50:06 PM -41.8 -143.9 27 8.2",
        "7 -41.8 -143.9 27 0 0 0 1 1 1 2003 9 25 19 50 6.00 8.2 1",
        json.dumps({"columns": HEAD.split(","), "index": [0], "data": [list(EVENT)]}),
        json.dumps([{"occurred": CLOCK, "lat": -41.8, "lon": -143.9, "depth": 27, "mag": 8.2}]),
    ],
)
def test_remarks_and_layouts(rows, text):
    assert rows(text) == [EVENT]


def test_a_blank_depth_in_aligned_columns(rows):
    text = (
        "time                   lat     lon  depth  mag\n"
        "2003-09-25T19:50:06  -41.8  -143.9         8.2"
    )
    assert rows(text) == [(*EVENT[:3], None, 8.2)]


def test_pycsep_times_near_1970_are_milliseconds(rows):
    text = json.dumps({"catalog": [["a", 1_200_000_000, 1, 2, 3, 4]]})
    assert rows(text) == [("1970-01-14T21:20:00Z", 1, 2, 3, 4)]


@pytest.mark.parametrize(
    "text",
    [
        "time lat lon depth mag\n2003-09-25T19:50:06 -41.8 -143.9 8.2",
        f"{HEAD}\n{ROW}\nPage two follows\n{ROW}",
        f"{HEAD}\n{ROW}\n25 Sep 2003 19:50,-41.8",
        f"id,{HEAD}\nabc1,{ROW}\nabc2,2003-09-2",
        f"date,time,AM/PM,{NAMES}\n2003-09-25,19:50:06,AM,{REST}",
        f"time,lat,,lon,mag\n{CLOCK},1,S,2,5\n{CLOCK},2,N,2,5\n{CLOCK},3,SS,2,5",
        f"time,x (km),y (km),depth,mag\n{UNSIGNED}",
        f"time,lat (deg.min),lon (deg.min),depth,mag\n{CLOCK},41.48,143.54,27,8.2",
    ],
)
def test_a_doubtful_row_is_not_guessed_at(read, text):
    with pytest.raises(InputError, match=r"line \d"):
        read(text)


@pytest.mark.parametrize("names", ["Modified date,Modified time", "update_date,update_time"])
def test_an_update_in_two_columns(rows, names):
    older = "a,2003-09-25 19:50:00,1,2,3,4,2003-10-01,09:00:00"
    assert rows(f"id,{HEAD},{names}\na,{ROW},2003-10-01,17:00:00\n{older}") == [EVENT]


@pytest.mark.parametrize(
    ("text", "cure", "options"),
    [
        (f"time,lat (S),Lon (O),depth,mag\n{UNSIGNED}", "hemisphere", {"hemisphere": "SW"}),
        (f"time,lat,,lon,,depth,mag\n{CLOCK},41.8,S,143.9,O,27,8.2", "hemisphere",
         {"hemisphere": "SW"}),
        (f"time,tz,{NAMES}\n2003-09-25 14:50:06,-300,{REST}", "time_zone", {"time_zone": "-05:00"}),
        (f"time,,{NAMES}\n2003-09-26 03:50:06,CST,{REST}", "time_zone", {"time_zone": "+08:00"}),
        (f"seen_local,{NAMES}\n2003-09-26 03:50:06,{REST}", "time_zone", {"time_zone": "+08:00"}),
        (f"k,time,{NAMES}\n20030925,19:50:06,{REST}", "no date column.*'date=NAME'",
         {"columns": "date=k"}),
        (f"a,b,{NAMES}\n2020-01-01,{ROW}", "'time=NAME'", {"columns": "time=b"}),
        (f"Fecha,Hora,Hora UTC,{NAMES}\n2003-09-26,04:50:06,19:50:06,{REST}", "different zones",
         {"columns": "date=Fecha,time=Hora", "time_zone": "+09:00"}),
        ("t0_jst,a_south,b_west,hyp_m,size\n2003-09-26 04:50:06,41.8,143.9,27000,8.2", "columns",
         {"columns": "time=1,latitude=2,longitude=3,depth=4,mag=5"}),
        ("2003-09-25 07:50:06 PM 41.8 S 143.9 W 27 8.2", "columns",
         {"columns": "time=1,latitude=4,longitude=6,depth=8,mag=9"}),
        ("2003-09-25,19:50:06,-41,48,-143,54,27,8.2", "columns",
         {"columns": "date=1,time=2,latitude=3,longitude=5,depth=7,mag=8"}),
        ("-143.9,-41.8,8.2,2003-09-25T19:50:06,27,0,\n0,0,,2003-09-26T00:00:00,1,1,",
         "several catalogs.*'catalog_id='", {"columns": "catalog_id="}),
        (f"{HEAD}\n{ROW}\nPage two\n2004-01-01,1,2,3,", "skip_bad_rows", {"skip_bad_rows": True}),
    ],
)  # fmt: skip
def test_following_the_cure_gives_the_right_event(rows, text, cure, options):
    with pytest.raises(InputError, match=cure):
        rows(text)
    assert rows(text, **options) == [pytest.approx(EVENT)]


@pytest.mark.parametrize(
    ("header", "cells"),
    [("time (MST)", "2018-05-14 21:12"), ("time", "14 May 2018 - 09:12 PM PST"),
     ("time,tz", "2018-05-14 21:12,PST")],
)  # fmt: skip
def test_an_american_abbreviation_in_asia(rows, header, cells):
    text = f"{header},{NAMES}\n{cells},8.4,126.3,25,3.3"
    with pytest.raises(InputError, match=r"ambiguous.*time_zone"):
        rows(text)
    assert rows(text, time_zone="Asia/Manila")[0][0] == "2018-05-14T13:12:00Z"


def test_skipping_is_no_cure_for_swapped_coordinates(rows):
    text = "\n".join([HEAD, *(f"{CLOCK},{east},27,10,5" for east in (88, 89, 91, 92))])
    with pytest.raises(InputError, match=r"swapped, say so with the option columns$"):
        rows(text, skip_bad_rows=True)
    assert [event[2] for event in sorted(rows(text, columns="lat=lon,lon=lat"))] == [88, 89, 91, 92]


def test_skipping_is_not_advised_when_most_rows_are_bad(read):
    with pytest.raises(InputError, match=r"two-digit.*most rows are bad"):
        read("\n".join([HEAD, *[f"25/09/03 19:50:06,{REST}"] * 3]))


def test_a_zone_in_a_title_is_no_advice_for_times_in_utc(read):
    assert not read(f"Local time is JST\ntime (UTC),{NAMES}\n{ROW}").notices
    assert not read(f"Local time is JST\n{HEAD}\n{EVENT[0]},{REST}").notices


@pytest.mark.parametrize(("shift_hours", "looks_local"), [(0, True), (-9, False)])
def test_times_that_look_local(read, shift_hours, looks_local):
    rng = np.random.default_rng(0)
    days = rng.uniform(10_000, 14_000, 6000)
    # A fifth fewer events are detected at noon than at midnight.
    days = days[rng.random(6000) < 0.9 + 0.1 * np.cos(2 * np.pi * days)] + shift_hours / 24
    lines = (f"{iso(int(day * DAY_US))[:19]},36,138,10,1.5" for day in days)
    notices = " ".join(read("\n".join([HEAD, *lines])).notices)
    assert ("around midnight" in notices and "time_zone" in notices) == looks_local


def test_a_header_in_another_language_may_mean_local_time(read):
    assert "time_zone" in read(f"Fecha,Hora,{NAMES}\n2003-09-25,19:50:06,{REST}").notices[0]


@pytest.mark.parametrize(
    ("depths", "doubted"),
    [((-1, -1, 5, 12), "-1"), ((999, 33, 40), "999"), ((-9.9, 2), "-9.9"),
     ((-1, -0.8, -1.3, 2, 5, 9), None)],
)  # fmt: skip
def test_depths_that_look_like_placeholders(read, depths, doubted):
    lines = (f"2003-01-0{day} 10:00,1,2,{km},5" for day, km in enumerate(depths, 1))
    catalog = read("\n".join([HEAD, *lines]))
    assert catalog.events.depth_km.tolist() == list(depths)
    assert [f"exactly {doubted} km" in notice for notice in catalog.notices] == [True] * bool(
        doubted
    )


def test_an_event_in_the_future_is_pointed_out(read):
    later = iso(now_us() + 30 * DAY_US)
    (notice,) = read(f"{HEAD}\n{EVENT[0]},{REST}\n{later},{REST}").notices
    assert f"1 event in the future, up to {later} (line 3)" in notice


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("date,time,AM or PM", "2003-09-25,07:50:06,P"),
        ("date,time,period", "2003-09-25,07:50:06,μ.μ."),
        ("date,time,half", "2003-09-25,07:50:06,evening"),
        ("date,time", "2003-09-25,07:50:06 p. m."),
        ("time", "2003-09-25 오후 07:50:06"),
        ("date,time (UTC+8)", "2003-09-26,上午03:50:06"),
        ("time,utc_offset_hours", "2003-09-25 15:50:06,-4"),
        ("time,offset", "2003-09-25 15:50:06,-0400"),
        ("time,Zone", "2003-09-26 04:50:06,+9"),
        ("time,Zone", f"{CLOCK},9"),
        ("time,net,Zeitzone", "2003-09-25 21:50:06,a,MESZ"),
        ("time,net,zone", "2003-09-25 15:50:06,a,UTC-4"),
        ("time,tz", f"{EVENT[0]},CST"),
        ("date,Time NPT", "2003-09-26,01:35:06"),
        ("time_sgt", "2003-09-26 03:50:06"),
        ("time (America/Argentina/Buenos_Aires)", "2003-09-25 16:50:06"),
        ("date,time", "25 septiembre 2003,19:50:06"),
        ("date,time", "25-set-2003,19:50:06"),
        ("day,time", "2003-09-25,19:50:06"),
        ("Jahr,Monat,Tag,Std,Min,Sek", "2003,9,25,19,50,6"),
        ("Tahun,Bulan,day,Jam,Menit,Detik", "2003,9,25,19,50,6"),
    ],
)
def test_a_time_in_other_words(rows, header, cells):
    assert rows(f"{header},{NAMES}\n{cells},{REST}") == [EVENT]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("time", "2003-09-26 03:50:06 CST"),
        ("Beijing Time", "2003-09-26 03:50:06"),
        ("Ortszeit", "2003-09-26 03:50:06"),
        ("time,time_zone_name", "2003-09-26 03:50:06,China Standard Time"),
    ],
)
def test_an_unclear_zone_is_left_to_the_option(rows, header, cells):
    text = f"{header},{NAMES}\n{cells},{REST}"
    with pytest.raises(InputError, match="time_zone"):
        rows(text)
    assert rows(text, time_zone="+08:00") == [EVENT]


@pytest.mark.parametrize(("hours", "doubted"), [(12, True), (23, False)])
def test_a_twelve_hour_clock_with_no_halves(read, hours, doubted):
    lines = (f"2003-01-{day:02} {day % hours + 1:02}:10,{REST}" for day in range(1, 29))
    assert any("AM and PM" in n for n in read("\n".join([HEAD, *lines])).notices) == doubted


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Breite (südl.),Länge (westl.)", "41.8,143.9"),
        ("Latitud (ºS),Longitud °O", "41.8,143.9"),
        ("lat (degS),lon (western)", "41.8,143.9"),
        ("lat,lon", "41.8 LS,143.9 Oeste"),
        ("lat,lon", "南緯41度48分,西経143.9度"),
        ("lat,lon", "41S48.00,143-54.00W"),
        ("lat,lon,lat_h,lon_h", "41.8,143.9,S,W"),
        ("lat,,lon,", "41.8,°S,143.9,W."),
        ("lat,arcmin,lon,min_lon", "-41,48,-143,54"),
    ],
)
def test_a_place_in_other_words(rows, header, cells):
    assert rows(f"time,{header},depth,mag\n{CLOCK},{cells},27,8.2") == [pytest.approx(EVENT)]


def test_an_o_after_a_longitude(rows):
    text = f"{HEAD}\n{CLOCK},41.8 S,143.9 O,27,8.2"
    with pytest.raises(InputError, match="option hemisphere"):
        rows(text)
    assert rows(text, hemisphere="SW") == [EVENT]


@pytest.mark.parametrize(
    ("remark", "depth"),
    [
        ("Tiefe in Metern", 27000),
        ("Profondeur en mètres", 27000),
        ("Las profundidades están en metros", 27000),
        ("Depth below sea level in metres", 27000),
        ("Depths (in metres) are relative to sea level", 27000),
        ("Units: time UTC, depth m", 27000),
        ("深さの単位はm", 27000),
        ("Depth errors are in m", 27),
        ("Depth is below sea level, elevation in m", 27),
        ("Depth in km, offsets in m", 27),
    ],
)
def test_a_depth_unit_in_a_sentence(rows, remark, depth):
    assert rows(f"# {remark}\n{HEAD}\n{CLOCK},-41.8,-143.9,{depth},8.2") == [EVENT]


@pytest.mark.parametrize(
    "text",
    [
        f"{HEAD},depth_unit\n{CLOCK},-41.8,-143.9,27000,8.2,m",
        f"{HEAD},unit\n{ROW},ML",
        f"time,lat,lon,Depth below sea level (km),mag\n{ROW}",
        f"# Latitud Sur, Longitud Oeste\n{HEAD}\n{UNSIGNED}",
        f"{HEAD}\n{CLOCK},-41.8,-143.9,27 (fixed),8.2 Ms_20",
        f"{HEAD}\n{CLOCK},-41.8,-143.9,*27,8.2 [Mw(mB)]",
        "Date Time Lat Lon Depth Mag\n2003-09-25 19:50:06 41.8 S 143.9 W 27 8.2",
        "Origin time  Lat  Lon  Depth km  Mag\n2003-09-25 19:50:06 -41.8 -143.9 27 8.2",
        f"id,{HEAD},lddate\na,{ROW},2003-10-02\na,{CLOCK},1,2,3,4,2003-10-01",
    ],
)
def test_values_in_other_words(rows, text):
    assert rows(text) == [EVENT]


def test_a_remark_does_not_fill_a_blank_depth(rows):
    text = (
        "time                   lat     lon  depth  mag  nst  comment\n"
        "2003-09-25T19:50:06  -41.8  -143.9         8.2    7  not felt"
    )
    assert rows(text) == [(*EVENT[:3], None, 8.2)]


@pytest.mark.parametrize(
    ("name", "quake", "other"),
    [
        ("Nature", "séisme", "tir de carrière"),
        ("Тип", "землетрясение", "взрыв"),
        ("类型", "天然地震", "爆破"),
        ("category", "tectonic", "mining explosion"),
        ("Event class", "Local earthquake", "Probable quarry blast"),
        ("type", "tectonic", "non-tectonic"),
        ("is_blast", "False", "True"),
    ],
)
def test_event_types_in_other_words(rows, name, quake, other):
    assert rows(f"{HEAD},{name}\n{ROW},{quake}\n2004-01-01 10:00,1,2,0,2,{other}") == [EVENT]


@pytest.mark.parametrize("remark", ["not a blast", "felt like an explosion", "Mount Blastenberger"])
def test_a_remark_about_a_blast_is_no_event_type(rows, remark):
    assert rows(f"{HEAD},remark\n{ROW},{remark}") == [EVENT]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("lat,lon,NS,WE", "41.8,143.9,S,W"),
        ("Lat,Min,S,Lon,Min,W", "41,48,S,143,54,W"),
        ("lat,',lon,'", "-41,48,-143,54"),
    ],
)
def test_short_names_beside_a_place(rows, header, cells):
    assert rows(f"time,{header},depth,mag\n{CLOCK},{cells},27,8.2") == [pytest.approx(EVENT)]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (f"time,Lat (syd),Lon (vest),depth,mag\n{UNSIGNED}", {"hemisphere": "SW"}),
        (f"Taiwan Time,{NAMES}\n2003-09-26 03:50:06,{REST}", {"time_zone": "+08:00"}),
    ],
)
def test_an_unknown_word_in_a_name_is_pointed_out(read, rows, text, options):
    assert any(option in notice for notice in read(text).notices for option in options)
    assert rows(text, **options) == [EVENT]


def test_a_remark_about_metres_is_pointed_out(read):
    catalog = read(f"# Derinlik metre cinsindendir\n{HEAD}\n{ROW}")
    assert catalog.events.depth_km[0] == 27
    assert "depth_unit" in catalog.notices[0]


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        ("unit", "M"),
        ("place", "Sprenge"),
        ("local_time,local_tz_abbr", "2003-09-26 04:50:06,JST"),
        ("tz_err", "0.3"),
        ("lat_o,depth_o", "1.5,2.5"),
        ("long_period", "W"),
    ],
)
def test_columns_that_only_resemble_a_role(rows, names, cells):
    assert rows(f"{HEAD},{names}\n{CLOCK},41.8,143.9,27,8.2,{cells}") == [
        (EVENT[0], 41.8, 143.9, 27, 8.2)
    ]


@pytest.mark.parametrize(("morning", "hours"), [("07", ["07", "19"]), ("17", ["07", "17"])])
def test_a_and_p_are_halves_only_on_a_twelve_hour_clock(rows, morning, hours):
    text = f"time,k,{NAMES}\n2003-09-25 {morning}:50:06,A,{REST}\n2003-09-25 07:50:06,P,{REST}"
    assert [event[0][11:13] for event in rows(text)] == hours


def test_a_mine_collapse_shows_a_column_to_hold_event_types(rows):
    later = f"2004-01-01 10:00,{REST},mine collapse"
    assert rows(f"{HEAD},Source type\n{ROW},natural\n{later}") == [EVENT]
