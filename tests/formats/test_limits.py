"""Files that are too large, damaged or hostile."""

import gzip
import io
import tracemalloc
import zipfile

import openpyxl
import pytest

from quakecast.core.errors import InputError, TooLargeError
from quakecast.formats.readers import ReadLimits, ReadOptions, read_catalog

CSV = b"time,lat,lon,mag,note\n" + b"2003-01-01,1,2,5,remark\n" * 3
JSON = b'{"events":[%s]}' % b",".join([b'{"time":"2003-01-01","lat":1,"lon":2,"mag":5}'] * 3)


def workbook(edit=lambda part: part):
    book = openpyxl.Workbook()
    for line in CSV.decode().splitlines():
        book.active.append(line.split(","))
    book.save(plain := io.BytesIO())
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(edited := io.BytesIO(), "w") as target:
        for name in source.namelist():
            part = source.read(name)
            target.writestr(name, edit(part) if "sheet1" in name else part)
    return edited.getvalue()


@pytest.mark.parametrize(
    ("content", "limit", "enough"),
    [
        (CSV, "max_bytes", len(CSV)),
        (gzip.compress(CSV, mtime=0), "max_decompressed_bytes", len(CSV)),
        (CSV, "max_rows", 3),
        (JSON, "max_rows", 3),
        (CSV, "max_field_chars", 10),
        (JSON, "max_field_chars", 10),
        (JSON, "max_nesting", 3),
        (b"<quakeml><a><b/></a></quakeml>", "max_nesting", 3),
        (b"<quakeml><a>12345</a></quakeml>", "max_field_chars", 5),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_limit_is_exact(content, limit, enough):
    read_catalog(content, limits=ReadLimits(**{limit: enough}))
    with pytest.raises(TooLargeError, match=f"limit of {enough - 1}"):
        read_catalog(content, ReadOptions(skip_bad_rows=True), ReadLimits(**{limit: enough - 1}))


@pytest.mark.parametrize(
    ("start", "filler"),
    [
        (CSV, b"x"),
        (CSV, b"\n"),
        (CSV + b'"', b"x\n"),
        (b'{"events":[{"place":"', b"x"),
        (b'{"events":', b"["),
        (b"<quakeml>", b"<a>"),
        (b"<quakeml>", b"x"),
        (b'<quakeml a="', b"x"),
    ],
    ids=range(8),
)
def test_endless_content_is_refused_in_little_memory(start, filler):
    packed = gzip.compress(start) + gzip.compress(filler * 1_000_000) * 80
    read_catalog(CSV)
    tracemalloc.start()
    try:
        with pytest.raises(TooLargeError):
            read_catalog(packed)
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()


def test_workbook_limits():
    assert len(read_catalog(workbook()).events) == 3
    with pytest.raises(TooLargeError, match="unpacks"):
        read_catalog(workbook(), limits=ReadLimits(max_decompressed_bytes=1000))
    with pytest.raises(TooLargeError, match="rows"):
        read_catalog(workbook(lambda part: part.replace(b'r="4"', b'r="999999999"')))


def test_entities_are_never_expanded(tmp_path):
    (other := tmp_path / "other.txt").write_text("private")
    for entity in ('"aaaa"', f'SYSTEM "{other.as_uri()}"'):
        doctype = f"<!DOCTYPE quakeml [<!ENTITY e {entity}>]>".encode()
        in_sheet = workbook(lambda part, doctype=doctype: b" " * 100 + doctype + part)
        for content in (doctype + b"<quakeml>&e;</quakeml>", in_sheet):
            with pytest.raises(InputError, match="DOCTYPE"):
                read_catalog(content)


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        (gzip.compress(CSV, mtime=0)[:-5], {}, "gzip file is damaged"),
        (b"PK\x03\x04 and no more", {}, "zip or gzip file is damaged"),
        (b"%PDF-1.7", {}, "PDF"),
        (CSV, {"encoding": "zlib"}, "not a known encoding"),
        (CSV, {"encoding": "utf-16"}, "option encoding"),
        (CSV, {"time_zone": "../Tokyo"}, "not a known time zone"),
        (CSV, {"columns": "size"}, "option columns"),
        (CSV, {"columns": "mag=ML"}, "gives 'ML' for mag"),
        *((CSV, {"format": name}, "") for name in ("isc", "isf", "jma", "json", "ndk", "quakeml")),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_wrong_files_and_options(content, options, message):
    with pytest.raises(InputError, match=message or None):
        read_catalog(content, ReadOptions(**options))


def test_a_missing_file(tmp_path):
    with pytest.raises(InputError, match="cannot read"):
        read_catalog(tmp_path / "absent.csv")
