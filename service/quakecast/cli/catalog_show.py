"""`quakecast catalog show`, and the flags of any command that reads a catalog file."""

import functools
import inspect
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from quakecast.core.frozen import validating
from quakecast.formats.readers import ReadOptions, read_catalog

if TYPE_CHECKING:
    from quakecast.formats.parsed import ParsedCatalog

CatalogFile = Annotated[Path, typer.Argument(metavar="FILE", help="A catalog, plain, gzip or zip.")]


def with_read_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's parameter `options: ReadOptions` by a flag for each of its fields."""
    flags = [
        inspect.Parameter(
            name,
            inspect.Parameter.KEYWORD_ONLY,
            default=field.default,
            annotation=Annotated[
                field.annotation,
                typer.Option(
                    "--" + name.replace("_", "-"),
                    help=field.description,
                    rich_help_panel="Reading the file",
                ),
            ],
        )
        for name, field in ReadOptions.model_fields.items()
    ]

    @functools.wraps(command)
    def run(**values: Any) -> None:
        with validating():
            options = ReadOptions(**{flag.name: values.pop(flag.name) for flag in flags})
        command(options=options, **values)

    own = [p for p in inspect.signature(command).parameters.values() if p.name != "options"]
    run.__signature__ = inspect.Signature([*own, *flags])  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in [*own, *flags]}
    return run


@with_read_flags
def show(
    file: CatalogFile,
    options: ReadOptions,
    as_json: Annotated[bool, typer.Option("--json", help="Print every event, as JSON.")] = False,
) -> None:
    """Read a catalog file, with no server, and say what is in it."""
    catalog = read_catalog(file, options)
    if as_json:
        sys.stdout.buffer.writelines(_json(catalog))
    else:
        print_lines(_summary(catalog))


def print_lines(lines: Iterable[str]) -> None:
    """Print lines that hold users' text, escaping what a terminal would obey or cannot show."""
    encoding = sys.stdout.encoding or "utf-8"
    for line in lines:
        shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in line)
        print(shown.encode(encoding, "backslashreplace").decode(encoding))


def _json(catalog: "ParsedCatalog") -> Iterator[bytes]:
    import orjson

    from quakecast.formats.exports.rows import pages

    yield b'{"events":['
    separator = b"\n"
    table = catalog.table()
    classes = iter(table["tectonic_class"].tolist() if "tectonic_class" in table else [])
    for page in pages([table]):
        events = [dict(zip(table, row, strict=False)) for row in page]
        for event, name in zip(events, classes, strict=False):
            event["tectonic_class"] = name
        yield separator + b",\n".join(map(orjson.dumps, events))
        separator = b",\n"
    rest = {
        "notices": catalog.notices,
        "format": catalog.format,
        "skipped": catalog.skipped,
        "bad_rows": catalog.bad_rows,
    }
    yield b"\n]," + orjson.dumps(rest)[1:] + b"\n"


def _summary(catalog: "ParsedCatalog") -> Iterator[str]:
    import numpy as np

    from quakecast.core.time import iso

    events = catalog.events
    yield f"format     {catalog.format}"
    yield f"events     {len(events):,} ({catalog.skipped:,} left out)"
    if len(events):
        yield f"time       {iso(int(events.time_us[0]))} to {iso(int(events.time_us[-1]))}"
        yield f"latitude   {events.latitude.min():g} to {events.latitude.max():g}"
        # The widest gap is the part not covered, which keeps a catalog across 180 in one piece.
        longitudes = np.unique(events.longitude)
        gap = np.diff(longitudes, append=longitudes[0] + 360).argmax()
        yield f"longitude  {np.roll(longitudes, -1)[gap]:g} to {longitudes[gap]:g}"
        known_km = events.depth_km[~np.isnan(events.depth_km)]
        span = f"{known_km.min():g} to {known_km.max():g} km" if len(known_km) else "none"
        yield f"depth      {span} ({len(events) - len(known_km):,} unknown)"
        types = Counter(catalog.mag_type.tolist()).most_common(8)
        counts = ", ".join(f"{name or 'no type'} {count:,}" for name, count in types)
        yield f"magnitude  {events.mag.min():g} to {events.mag.max():g} ({counts})"
    if catalog.tectonic_class is not None:
        classes = Counter(catalog.table()["tectonic_class"].tolist()).most_common()
        yield "class      " + ", ".join(f"{name or 'none'} {count:,}" for name, count in classes)
    for notice in catalog.notices:
        yield f"notice     {notice}"
