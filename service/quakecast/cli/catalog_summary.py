"""`quakecast catalog summary`: the quality of a catalog file."""

import math
import sys
from collections.abc import Iterator
from itertools import groupby
from typing import Annotated, Any

import typer

from quakecast.cli.catalog_show import CatalogFile, print_lines, with_read_flags
from quakecast.core.errors import InputError
from quakecast.core.time import parse_time
from quakecast.formats.readers import ReadOptions, read_catalog


@with_read_flags
def summary(
    file: CatalogFile,
    options: ReadOptions,
    min_mag: Annotated[
        float | None, typer.Option(help="Leave out smaller events, and check completeness here.")
    ] = None,
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="Leave out earlier events.")
    ] = None,
    end: Annotated[
        str | None, typer.Option(metavar="TIME", help="Leave out events from then on.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")] = False,
) -> None:
    """Check a catalog file, with no server: completeness, b-value, gaps and magnitude types."""
    import orjson

    from quakecast.seismicity.quality.summary import summarize

    start_us, end_us = (None if time is None else parse_time(time) for time in (start, end))
    if start_us is not None and end_us is not None and start_us > end_us:
        raise InputError("--start is beyond --end; swap them")
    if min_mag is not None and math.isnan(min_mag):
        raise InputError("--min-mag must be a number")
    catalog = read_catalog(file, options)
    found = summarize(
        catalog.events, catalog.mag_type, min_mag=min_mag, start_us=start_us, end_us=end_us
    )
    if as_json:
        sys.stdout.buffer.write(orjson.dumps(found | {"notices": catalog.notices}) + b"\n")
    else:
        rows = [*_rows(found), *(("notice", notice) for notice in catalog.notices)]
        print_lines(f"{label:<14}{text}" for label, text in rows)


def _rows(found: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield "events", f"{found['events']:,} ({found['unknown_depths']:,} with no depth)"
    if span := found["span"]:
        yield "time", f"{span['first_event']} to {span['last_event']}"
        yield "latitude", f"{span['south']:g} to {span['north']:g}"
        yield "longitude", f"{span['west']:g} to {span['east']:g}"
        types = (f"{t['mag_type'] or 'no type'} {t['events']:,}" for t in found["mag_types"][:8])
        yield "magnitude", f"{span['min_mag']:g} to {span['max_mag']:g} ({', '.join(types)})"
    if step := found["mag_step"]:
        yield "in steps of", f"{step:g}"
    yield "complete at", _completeness(found["completeness"])
    for text, alike in groupby(found["completeness"]["periods"], _completeness):
        periods = list(alike)
        yield "", f"{periods[0]['start'][:10]} to {periods[-1]['end'][:10]}  {text}"
    b = found["b_value"]
    if b["value"] is None:
        yield "b-value", f"unknown ({b['reason']})"
    else:
        yield "b-value", f"{b['value']:.3f} +/- {b['error']:.3f} from {b['events']:,} events"
    for gap in found["gaps"]:
        yield "gap", f"{gap['start']} to {gap['end']} ({gap['days']:g} days)"
    for warning in found["warnings"]:
        yield "warning", warning


def _completeness(estimate: dict[str, Any]) -> str:
    return f"unknown ({estimate['reason']})" if estimate["mag"] is None else str(estimate["mag"])
