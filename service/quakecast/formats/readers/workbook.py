"""Excel workbooks (xlsx)."""

import warnings
import zipfile
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain, islice
from typing import IO, Any

from quakecast.core.errors import InputError, TooLargeError, quoted
from quakecast.formats.readers.cells import Cells
from quakecast.formats.readers.layout import SAMPLE_ROWS, find_column, parse_mapping
from quakecast.formats.readers.reading import Reading, listed
from quakecast.formats.readers.source import BLOCK_CHARS, check_unpacked
from quakecast.formats.readers.table import MAX_COLUMNS, MAX_TITLE_LINES, Header, Table, find_header
from quakecast.formats.readers.xml_stream import XmlWalker

_SHEET_ROWS, _SHEET_COLUMNS = 1_048_576, 16_384
# openpyxl holds all but the sheets' rows in memory, at some hundred bytes for each element.
_MAX_HELD_ELEMENTS = 5_000_000


def read_workbook(reading: Reading) -> Cells:
    import openpyxl

    with reading.source.open_seekable() as file, warnings.catch_warnings():
        # They concern styles and extensions, which are not read.
        warnings.filterwarnings("ignore", module="openpyxl")
        try:
            _check_archive(reading, file)
            book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
            return _read_sheet(reading, book.worksheets)
        except InputError:
            raise
        # A damaged archive or part can raise nearly any kind of error.
        except Exception as error:
            raise InputError(
                f"the file is not a readable xlsx workbook ({quoted(error)}); "
                "save it again, or as CSV"
            ) from error


class _PartWalker(XmlWalker):
    held = row_elements = 0

    def opened(self, attributes: dict[str, str]) -> None:
        if self.path[1:3] != ["sheetData", "row"]:
            self.held += 1
        else:
            self.row_elements = 0 if len(self.path) == 3 else self.row_elements + 1
        if self.held > _MAX_HELD_ELEMENTS or self.row_elements > 8 * _SHEET_COLUMNS:
            raise TooLargeError("the workbook is past the limit on its parts; save it as CSV")


def _check_archive(reading: Reading, file: IO[bytes]) -> None:
    with zipfile.ZipFile(file) as archive:
        # zipfile gives no more than the size that a part declares.
        check_unpacked(sum(part.file_size for part in archive.infolist()), reading.limits)
        for part in archive.infolist():
            with archive.open(part) as content:
                # A part can have any name, so its content shows whether it is XML.
                start = content.read(BLOCK_CHARS)
                first = start.lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n")[:1]
                # Excel's drawings of comments are loose HTML, which is never read.
                is_drawing = start.startswith(b"<xml ") and part.filename.endswith(".vml")
                if not is_drawing and (first == b"<" or (not first and len(start) == BLOCK_CHARS)):
                    pieces = iter(partial(content.read, BLOCK_CHARS), b"")
                    _PartWalker(reading.limits).walk(chain([start], pieces))


def _read_sheet(reading: Reading, sheets: Sequence[Any]) -> Cells:
    mapping, wanted = parse_mapping(reading.options.columns), reading.options.sheet
    titles = [sheet.title for sheet in sheets]
    if wanted:
        if (index := find_column(titles, wanted)) is None:
            raise InputError(
                f"the option sheet gives {quoted(wanted)}, not one of {listed(titles)}"
            )
        sheets = [sheets[index]]
    found: list[tuple[Header, Any]] = []
    for sheet in sheets:
        top = islice(_rows(sheet), MAX_TITLE_LINES)
        if header := find_header(((line, {"": row}) for line, row in top), mapping):
            found.append((header, sheet))
    if not found:
        raise InputError(
            f"no sheet among {listed(titles)} has a header that names its time, latitude, "
            "longitude and magnitude; add one"
        )
    if len(whole := [sheet.title for header, sheet in found if not header.shortfall]) > 1:
        raise InputError(
            f"the sheets {listed(whole)} each hold a catalog, which is ambiguous; "
            "choose one with the option sheet"
        )
    header, sheet = min(found, key=lambda pair: pair[0].shortfall)
    top = islice(_rows(sheet), SAMPLE_ROWS)
    table = Table(reading, header, mapping, (row for line, row in top if line > header.line))
    chars = 0
    for line, row in _rows(sheet):
        # Any number of cells can point to one long text.
        chars += sum(map(len, row))
        check_unpacked(chars, reading.limits)
        # A cell keeps its column, so a note beside the table shifts nothing.
        table.add(line, (row + [""] * len(header.labels))[: len(header.labels)])
    return table.cells("xlsx")


def _rows(sheet: Any) -> Iterator[tuple[int, list[str]]]:
    # The size that a sheet declares is often wrong, and would cut its rows short.
    sheet.reset_dimensions()
    for line, row in enumerate(sheet.iter_rows(values_only=True), 1):
        if line > _SHEET_ROWS:
            raise TooLargeError(f"the sheet is past Excel's limit of {_SHEET_ROWS:,} rows")
        if row.count(None) < len(row):
            yield line, ["" if value is None else str(value) for value in row[:MAX_COLUMNS]]
