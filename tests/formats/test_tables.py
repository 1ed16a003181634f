"""Tables as people save them. Each case spells the same earthquake, or is refused for a cause."""

import io
from datetime import date, datetime, time

import openpyxl
import pytest

from quakecast.core.errors import InputError

EVENT = ("2003-09-25T19:50:06Z", 41.8, -143.9, 27.0, 8.2)
HEAD = "time,lat,lon,depth,mag"
REST = "41.8,-143.9,27,8.2"
ROW = f"2003-09-25T19:50:06Z,{REST}"
CLOCK = "2003-09-25 19:50:06"


@pytest.mark.parametrize(
    "stamp",
    [
        "2003-09-25 19:50:06", "2003/9/25 19:50:06.000", "2003.09.25 19:50:06 UTC",
        "25/09/2003 19:50:06", "9/25/2003 7:50:06 PM", "25.09.2003 19.50.06",
        "25 Sep 2003 19:50:06", "25-SEP-2003 19:50:06", "September 25th 2003 19:50:06",
        '"Thu, 25 Sep 2003 19:50:06 GMT"', "20030925195006", "20030925T195006Z",
        "2003-09-26 04:50:06 JST", "2003-09-26T01:20:06+0530", "2003-09-25 12:50:06 UTC-7",
        "2003年9月25日 19時50分06秒", "2003-09-25T19:49:66", "2003-09-25T19:50:06.000000000Z",
        "1064519406", "1064519406000", "1.064519406E+12", "2003.7337711187215",
    ],
)  # fmt: skip
def test_spellings_of_a_time(rows, stamp):
    assert rows(f"{HEAD}\n{stamp},{REST}") == [EVENT]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Date,Time", "2003-09-25,19:50:06"),
        ("Date,Origin Time (UTC)", "25/09/2003,195006"),
        ("date,time", "2003-09-25 00:00:00,19:50:06"),
        ("date,time", f"2003-09-25,{CLOCK}"),
        ("date,time", f"{CLOCK},19:50:06"),
        ("date,timestamp", "2003-09-25,1064519406"),
        ("date,hour,minute,second", "20030925,19,50,6"),
        ("YYYY,MM,DD,HH,MM,SS", "2003,09,25,19,50,06"),
        ("yr,mo,dy,hr,mn,sec", "2003,Sep,25,19,50,6.0"),
        ("year,month,day,time", "2003,9,25,19:50:06"),
        ("year,doy,hour,min,sec", "2003,268,19,50,6"),
        ("Año,Mes,Día,Hora,Minuto,Segundo", "2003,9,25,19,50,6"),
        ("Fecha,Hora,Fecha UTC,Hora UTC", "2003-09-25,14:50:06,2003-09-25,19:50:06"),
        ("Local time,UTC time", f"2003-09-26 04:50:06,{CLOCK}"),
        ("Time (JST)", "2003-09-26 04:50:06"),
        ("time_jst", "2003-09-26 04:50:06"),
        ("Date,Time (UTC+8)", "2003-09-26,03:50:06"),
        ("Date,Time UTC+8", "2003-09-26,03:50:06"),
        ("Date (UTC-03:00),Time", "2003-09-25,16:50:06"),
        ("time [Asia/Tokyo]", "2003-09-26 04:50:06"),
        ("time,timezone", "2003-09-25 12:50:06,America/Los_Angeles"),
        ("Date (yyyy-mm-dd),Time (hh:mm:ss.ss)", "2003-09-25,19:50:06"),
    ],
)
def test_times_over_several_columns_and_zones(rows, header, cells):
    assert rows(f"{header},lat,lon,depth,mag\n{cells},{REST}") == [EVENT]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("LATITUDE,Long.,Depth/km,Mw", REST),
        ("Lat (°N),Lon (°W),Depth [m],Magnitude (ML)", "41.8,143.9,27000,8.2"),
        ("Lat (N/S),Lon (E/W),depth_m,mag_mb", "41.8N,143.9 W,27000,8.2"),
        ("origin_latitude,origin_longitude,DepthKm,preferred_magnitude", REST),
        ("lat,lon,depth,mag", "41°48'N,143°54'00\"W,27 km,8.2"),
        ("lat,lon,depth,mag", "\uff14\uff11.8,\u2212143.9,2.7E+1,+8.2"),
        ("lat,lon,depth,mag", "41.8,216.1,27,8.2"),
        ("lat,lat error,lon,depth (error),depth,magError,mag", "41.8,1,-143.9,5,27,0.1,8.2"),
        ("緯度,経度,深さ(km),M", REST),
        ("lat,lon,depth,MD,ML,Mw", "41.8,-143.9,27,-.-,0.0,8.2"),
        ("lat_deg,lat_min,lon_deg,lon_min,depth,mag", "41,48,-143,54,27,M8.2"),
        ("lat,N/S,lon,E/W,depth,mag", "41.8,N,143.9,W,27,8.2"),
        ("lat,lon,depth,mb,magnitude", "41.8,-143.9,27,6.9,8.2"),
    ],
)
def test_places_and_sizes(rows, header, cells):
    assert rows(f"time,{header}\n{CLOCK},{cells}") == [EVENT]


@pytest.mark.parametrize(
    "text",
    [
        f"sep=;\ntime;lat;lon;depth;mag\n{CLOCK};41,8;-143,9;27;8,2\n;;;;\n",
        f'{HEAD}\n{CLOCK},"41,8","-143,9",27,"8,2"',
        f"Events of 2003, M > 5\n\n# time, lat, lon and mag follow\n# {HEAD}\n{ROW}\n# end\n",
        f"{HEAD}\r\r\n \r\n\ufeff{HEAD}\r{ROW}\r\n\x1a",
        f"{HEAD}\nUTC,deg,deg,m,-\n{CLOCK},41.8,-143.9,27000,8.2",
        f"{HEAD}\n,-,-,m,-\n{CLOCK},41.8,-143.9,27000,8.2",
        f"time  lat  lon  depth (km)  mag  place\n{CLOCK}  41.8 -143.9 27 8.2  Off Hokkaido",
        f'"time" "lat" "lon" "depth" "mag"\n"{CLOCK}" 41.8 -143.9 27 8.2',
        f"|time|lat|lon|depth|mag|\n|---|---|---|---|---|\n|{CLOCK}|41.8|-143.9|27|8.2|",
        f'place, {HEAD}\n "Off, ""far""\nHokkaido", {ROW}',
        f'{HEAD},place\n{ROW},a 5" crack',
        f"{HEAD},place,\n{ROW}",
        f"{HEAD}\n{ROW},,\n#{ROW}",
        f"#,{HEAD}\n#1,{ROW}",
        "-143.9,41.8,8.2,2003-09-25T19:50:06,27,-1,\n",
        "% ZMAP\n-143.9\t41.8  2003.73 9 25 8.2 27 19 50 6 NaN NaN NaN\n",
    ],
)
def test_layouts(rows, text):
    assert rows(text) == [EVENT]


@pytest.mark.parametrize(
    ("text", "cure", "options"),
    [
        (f"T0,A,B,C,D\n{ROW}", "columns", {"columns": "time=T0,lat=a,lon=B,depth=4,mag=D"}),
        (ROW, "columns", {"columns": "time=1,latitude=2,longitude=3,depth=4,mag=5"}),
        (f"{HEAD},latitude\n{ROW},1", "columns", {"columns": "latitude=lat"}),
        (f"time,lon,lat,depth,mag\n{ROW}", "swapped", {"columns": "lat=lon,lon=lat"}),
        (f"Local {HEAD}\n2003-09-25 15:50:06,{REST}", "time_zone", {"time_zone": "US/Eastern"}),
        (f"time (CST),lat,lon,depth,mag\n2003-09-26 3:50:06,{REST}", "time_zone",
         {"time_zone": " 08:00"}),
        (f"{HEAD}\n{CLOCK},41.8,-143.9,27000,8.2", "depth_unit", {"depth_unit": "m"}),
        (f"time,lat,lon,depth (u),mag\n{ROW}", "depth_unit", {"depth_unit": "km"}),
        (f"{HEAD}\n37889.826458333,{REST}", "time_unit", {"time_unit": "spreadsheet"}),
        (f"{HEAD}\n52907.826458333,{REST}", "time_unit", {"time_unit": "mjd"}),
    ],
)  # fmt: skip
def test_a_refusal_names_the_option_that_settles_it(rows, text, cure, options):
    with pytest.raises(InputError, match=cure):
        rows(text)
    assert rows(text, **options) == [EVENT]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (f"2003-02-30T00:00:00,{REST}", "column 'time': '2003-02-30T00:00:00' is not a date"),
        (f"25/09/03 19:50:06,{REST}", "column 'time'.*two-digit year"),
        (f"50:06.5,{REST}", "column 'time'"),
        (f"2003,{REST}", "column 'time'"),
        (f"########,{REST}", "column 'time'"),
        (f"9999-01-01,{REST}", "column 'time'.*years 1 to 8999"),
        (f"{CLOCK},91,0,1,5", "column 'lat': '91'"),
        pytest.param(f"{CLOCK},{'1' * 60_000}x,0,1,5", "column 'lat'", id="no slow backtracking"),
        (f"{CLOCK},,0,1,5", "column 'lat': ''"),
        (f"{CLOCK},1,-10W,1,5", "column 'lon': '-10W'"),
        (f"{CLOCK},1,0,inf,5", "column 'depth': 'inf'"),
        (f"{CLOCK},1,0,1,45", "column 'mag': '45'"),
        (f"{CLOCK},1,0,1,1_0", "column 'mag': '1_0'"),
        (f"{CLOCK},1,0,5", "4 fields where the header has 5"),
        (f"{CLOCK},1,0,1,4,5", "6 fields where the header has 5"),
        (f'{CLOCK},1,0,1,"5', "quote that is not closed"),
    ],
)
def test_a_bad_row_is_named_or_skipped(read, row, message):
    text = f"{HEAD}\n{ROW}\n\n{row}\n2004-01-01T00:00:00Z,{REST}\n"
    with pytest.raises(InputError, match=f"line 4.*{message}.*skip_bad_rows"):
        read(text)
    catalog = read(text, skip_bad_rows=True)
    assert (len(catalog.events), catalog.skipped) == (2, 1)
    assert [bad.line for bad in catalog.bad_rows] == [4]
    assert "Skipped line 4" in catalog.notices[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{HEAD}\n13/01/2003,{REST}\n01/13/2003,{REST}", "line 3.*line 2 has the day first"),
        (f"{HEAD}\n{CLOCK},1,1,900,5\n{CLOCK},1,1,9000,5\n{CLOCK},1,1,8000,5", "depth_unit"),
        (f"{HEAD}\n{ROW}\ntime,lon,lat,depth,mag\n{ROW}", "another order"),
        (f"year,lat,lon,depth,mag\n2003,{REST}", "time_unit"),
        ("41.8 143.9 27 8.2 2003 9 25 19 50 6", "not known"),
        ("<!DOCTYPE html><html>503</html>", "web page"),
        (" \n", "empty"),
    ],
)
def test_skipping_rows_does_not_settle_a_doubt_about_the_file(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text, skip_bad_rows=True)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"{ROW}\n{HEAD}\n{ROW}", "line 1.*above the header"),
        (f'time,lat,lon,depth (m),mag\n{CLOCK},1.5,1.5,"27,000",5', "thousands"),
        (f'{HEAD}\n{CLOCK},1.5,1.5,"1,200",5', "thousands"),
        (f"year,month,day,lat,lon,depth,mag\n98,1,1,{REST}", "two-digit"),
        (f"year,month,day,lat,lon,depth,mag\n2003,2,29,{REST}", "not a day of that month"),
        (f"date,{HEAD}\n2003-09-25,1234,{REST}", "not a time of day"),
    ],
)
def test_rows_that_could_be_misread_are_refused(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize(("order", "day"), [("dmy", "2005-02-01"), ("mdy", "2005-01-02")])
def test_day_order_from_the_option_or_the_header(rows, order, day):
    form = "dd/mm/yyyy" if order == "dmy" else "mm/dd/yyyy"
    assert rows(f"{HEAD}\n01/02/2005,{REST}", day_order=order)[0][0][:10] == day
    assert rows(f"date ({form}),lat,lon,depth,mag\n01/02/2005,{REST}")[0][0][:10] == day


def test_daylight_saving_and_stated_zones(read, rows):
    stamps = ["2021-01-01 12:00", "2021-03-28 12:00", "2021-07-01T12:00Z", "2021-10-31 02:30"]
    text = "\n".join([HEAD, *(f"{stamp},{REST}" for stamp in stamps)])
    clocks = [event[0][11:16] for event in rows(text, time_zone="Europe/Rome")]
    assert clocks == ["11:00", "10:00", "12:00", "00:30"]
    assert "repeats or skips 1 time" in read(text, time_zone="Europe/Rome").notices[0]


def test_a_decimal_year_rounded_over_new_year(rows):
    text = "1 2 1999.500 7 2 3 4 12 0 0\n1 2 2000.000 12 31 3 4 23 0 0"
    assert rows(text)[1][0] == "1999-12-31T23:00:00Z"


def test_a_whole_time_in_both_the_date_and_the_time_column(rows):
    text = f"date,{HEAD}\n09/25/2003,19:50:06,{REST}\n{EVENT[0]},{ROW}"
    assert rows(text) == [EVENT, EVENT]


def test_a_zone_in_a_title_is_pointed_out(read):
    assert "'JST'" in read(f"Hokkaido (JST)\n{HEAD}\n{CLOCK},{REST}").notices[0]


def test_unnamed_columns_are_pointed_out(read):
    catalog = read(f"date,when,lat,lon,how deep,mag\n2003-09-25,late,{REST}")
    assert all("'when', 'how deep'" in notice for notice in catalog.notices)
    assert len(catalog.notices) == 2


@pytest.mark.parametrize(
    ("encoding", "place"),
    [
        ("cp1252", "Forlì, Genève"),
        ("cp1252", "São Tomé"),
        ("cp1252", "Cañete"),
        ("cp1252", "Città di Castello"),
        ("cp1254", "Kahramanmaraş"),
        ("cp932", "十勝沖"),
        ("cp932", "日向灘"),
        ("utf-16-le", "宮城県沖"),
        ("cp950", "花蓮縣政府東南方位於臺灣東部海域"),
        ("cp1251", "Курильские острова"),
        ("utf-16-be", "Suðurströnd"),
        ("utf-32", "花蓮"),
    ],
)
@pytest.mark.parametrize("others", [0, 200])
@pytest.mark.parametrize("repeats", [1, 50])
def test_encodings(read, encoding, place, others, repeats):
    places = ["offshore"] * others + [place] * repeats
    rows = [f'{1700 + n}-01-01,{REST},"{name}"' for n, name in enumerate(places)]
    assert list(read("\n".join([f"{HEAD},place", *rows]).encode(encoding)).place) == places


@pytest.mark.parametrize("encoding", ["utf-16", "utf-32", "utf-8-sig", "utf-8", "cp932"])
@pytest.mark.parametrize("title", ["地震の一覧", "気象庁による北海道周辺の震源の一覧表です"])
def test_a_file_may_open_with_a_foreign_title(read, encoding, title):
    text = f"{title}\n{HEAD},place\n{ROW},十勝沖\n"
    assert read(text.encode(encoding)).place[0] == "十勝沖"


@pytest.mark.parametrize(
    ("saved", "given"),
    [("cp1252", "utf-8"), ("utf-8", "cp1252"), ("utf-8", "latin-1"), ("cp1252", "ascii"),
     ("cp1252", "cp1251"), ("utf-8", "shift_jis")],
)  # fmt: skip
@pytest.mark.parametrize(
    "text",
    [
        f"{HEAD},place\n{ROW},Cañete",
        '[{"time": "2003-01-01 10:00", "lat": 1, "lon": 2, "z": 3, "mag": 4, "place": "Cañete"}]',
    ],
)
def test_a_wrong_encoding_is_pointed_out(read, text, saved, given):
    (notice,) = read(text.encode(saved), encoding=given).notices
    assert "option encoding" in notice
    assert read(text.encode(saved), encoding=saved).place[0] == "Cañete"


def test_a_damaged_letter_far_into_the_file_is_pointed_out(read):
    text = "\n".join([f"id,{HEAD},place", *(f"a{n},{ROW},{'é' * 100}" for n in range(12_000))])
    assert "were lost" in read(text.encode() + b"\xff", encoding="utf-8").notices[0]


def test_a_refusal_of_garbled_text_names_the_encoding(read):
    with pytest.raises(InputError, match=r"looks like utf-8.*option encoding"):
        read(f"time,緯度,経度,depth,mag\n{ROW}", encoding="cp1252")


def test_the_only_accent_may_be_on_the_last_line(read):
    text = "\n".join(
        [f"{HEAD},place", *[f"{ROW},{'x' * 200}"] * 12_000, f"2004-01-01,{REST},Zürich"]
    )
    assert read(text).place[-1] == "Zürich"


def test_lines_are_counted_across_regular_and_irregular_blocks(read):
    good = [f"2003-09-25T19:50:06.{n:06}Z,{REST},{'x' * 200}" for n in range(30_000)]
    good[15_000] = f'{ROW},"two\nlines"'
    catalog = read("\n".join([f"{HEAD},place", *good, f"{CLOCK},x,1,1,1,"]), skip_bad_rows=True)
    assert len(catalog.events) == 30_000
    assert [bad.line for bad in catalog.bad_rows] == [30_003]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.active.append(["Read me", "first"])
    for title, sheet_rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in sheet_rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def test_workbook_sheets_and_date_cells(rows):
    header, values = [None, "date", *HEAD.split(",")], list(EVENT[1:])
    split = [["Title"], [], header, [None, date(2003, 9, 25), time(19, 50, 6), *values, "note"]]
    whole = [HEAD.split(","), [datetime.fromisoformat("2004-01-01"), *values]]
    assert rows(workbook(a=split)) == [EVENT]
    with pytest.raises(InputError, match=r"'a', 'b'.*option sheet"):
        rows(workbook(a=split, b=whole))
    assert rows(workbook(a=split, b=whole), sheet="b")[0][0] == "2004-01-01T00:00:00Z"
