"""GeoJSON points, and JSON or JSON Lines with an object for each event."""

import json
from collections.abc import Sequence
from typing import Any

from quakecast.core.arrays import Json
from quakecast.core.errors import InputError, TooLargeError, quoted
from quakecast.formats.exports.geojson import GENERATOR
from quakecast.formats.readers.cells import Cells, Collector
from quakecast.formats.readers.headings import meaning, squashed
from quakecast.formats.readers.inference import kind_of
from quakecast.formats.readers.json_stream import JsonStream
from quakecast.formats.readers.layout import SAMPLE_ROWS, find_layout, parse_mapping
from quakecast.formats.readers.reading import Reading, listed
from quakecast.formats.readers.table import MAX_COLUMNS

_LISTS = ("events", "features", "earthquakes", "data", "results", "items", "records", "catalog")
_PYCSEP = ("id", "time (ms)", "latitude", "longitude", "depth", "mag")
_MAX_USEFUL_KEYS = 100
_POSITION = ("longitude", "latitude", "depth")


def read_json(reading: Reading) -> Cells:
    """Read every record, whether the file is a list of them, holds one, or has one to a line."""
    stream, records = JsonStream(reading), _Records(reading)
    while start := stream.peek():
        line = stream.line
        if start == "[":
            records.add_list(stream)
        elif start == "{":
            members, had_list = dict[str, Any](), False
            for key in stream.keys():  # noqa: SIM118
                if key.lower() in _LISTS and stream.peek() == "[":
                    # pandas names the columns of its rows; pyCSEP's have a fixed order.
                    names = _PYCSEP if key == "catalog" else members.get("columns")
                    records.add_list(stream, names if isinstance(names, list | tuple) else ())
                    records.list_name, had_list = key.lower(), True
                else:
                    members[key] = stream.value()
                    _check_width(members, line)
            if had_list:
                records.take_wrapper(members)
            else:
                records.add(line, members)
        else:
            records.add(line, stream.value())
    return records.cells()


def _check_width(keys: Json, line: int) -> None:
    if len(keys) > MAX_COLUMNS:
        raise TooLargeError(
            f"line {line}: the JSON has more than the limit of {MAX_COLUMNS:,} different keys; "
            "put the events in a list called 'events'"
        )


class _Records:
    """Lays records out as rows, with a column for each key that has a meaning."""

    def __init__(self, reading: Reading) -> None:
        self._reading, self._collector = reading, Collector(reading)
        self._mapping = parse_mapping(reading.options.columns)
        self._mapped = {squashed(name) for name in self._mapping.values()}
        self._labels: list[str] = []
        self._sample: list[list[str]] = []
        self._column_of: dict[str, int | None] = {}
        self._has_features = self._is_export = self._ids_are_numbers = False
        self.list_name = ""

    def take_wrapper(self, members: Json) -> None:
        self._is_export |= members.get("generator") == GENERATOR
        if members.get("next"):
            self._reading.note("The file is one page of a longer list; the rest is not in it.")

    def add_list(self, stream: JsonStream, names: Sequence[object] = ()) -> None:
        for _ in stream.items():
            stream.peek()
            line, record = stream.line, stream.value()
            if names and isinstance(record, list) and len(record) == len(names):
                record = dict(zip(map(str, names), record, strict=True))
            self.add(line, record)

    def add(self, line: int, record: Any) -> None:
        if isinstance(record, dict) and ("geometry" in record or record.get("type") == "Feature"):
            self._has_features = True
            flat = _flatten_feature(record)
        else:
            flat = record
        if not isinstance(flat, dict):
            problem = "is not an event: an object, or a GeoJSON feature with a point"
            self._reading.reject_record(line, json.dumps(record), problem)
            return
        self._ids_are_numbers |= type(flat.get("id", "")) is not str
        row = [""] * len(self._labels)
        for key, value in flat.items():
            if key not in self._column_of:
                self._add_column(key, value, line)
                row.append("")
            if (index := self._column_of[key]) is not None and value is not None:
                row[index] = value if isinstance(value, str) else json.dumps(value)
        self._collector.add(line, row)
        if len(self._sample) < SAMPLE_ROWS:
            self._sample.append(row)

    def _add_column(self, key: str, value: Any, line: int) -> None:
        # Short keys, such as "mo", get their meaning from their neighbours.
        useful = meaning(key[:100])[0] or len(key) <= 2 or squashed(key) in self._mapped
        useful = useful or (type(value) is str and kind_of([value]) not in ("", "whole"))
        self._column_of[key] = len(self._labels) if useful else None
        if useful:
            self._labels.append(key.encode(errors="replace").decode().replace("\0", ""))
        _check_width(self._column_of, line)
        # Every record gets a cell in each of these columns, however few keys it has itself.
        if len(self._labels) > _MAX_USEFUL_KEYS:
            raise TooLargeError(
                f"line {line}: more keys than the limit of {_MAX_USEFUL_KEYS} could name a value "
                "of an event; remove those that do not"
            )

    def cells(self) -> Cells:
        name = "geojson" if self._has_features or self.list_name == "features" else "json"
        if self._reading.record_count == self._reading.bad_count:
            return self._collector.cells(name, ("time", *_POSITION, "mag"))
        if not self._labels or (not self.list_name and len(self._labels) < 3):
            raise InputError(
                f"the JSON holds no events, only {listed(self._column_of) or quoted('{}')}; give "
                "GeoJSON, or a list called 'events' with time, latitude, longitude, depth and mag"
            )
        # A key may be absent from every record just because no record has a value for it.
        roles = {meaning(label[:100])[0] for label in self._labels} | set(self._mapping)
        if self._has_features:
            self._labels += [role for role in _POSITION if role not in roles]
        others = [key for key, index in self._column_of.items() if index is None]
        cells = self._collector.cells(
            name, find_layout(self._labels + others, self._mapping, self._sample)
        )
        own = self.list_name == "events" and not self._ids_are_numbers
        cells.ids_are_real = self._is_export or own
        return cells


def _flatten_feature(feature: Json) -> Json | None:
    properties, geometry = feature.get("properties") or {}, feature.get("geometry") or {}
    if not isinstance(properties, dict) or not isinstance(geometry, dict):
        return None
    position = geometry.get("coordinates") or []
    if not isinstance(position, list) or str(geometry.get("type", "Point")).lower() != "point":
        return None
    flat = {}
    roles = set()
    for key, value in properties.items():
        role = meaning(key[:100])[0]
        roles.add(role)
        if not position or role not in ("latitude", "longitude"):
            flat[key] = value
    # Some agencies give height as the third coordinate, and depth as a property.
    flat.update(zip(_POSITION[: 2 if "depth" in roles else 3], position, strict=False))
    if "id" in feature and "id" not in roles:
        flat["id"] = feature["id"]
    return flat
