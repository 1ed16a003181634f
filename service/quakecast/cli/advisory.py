"""`quakecast advisory`: the aftershock forecast for one earthquake."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

import quakecast
from quakecast.cli.catalog_show import print_lines, with_read_flags
from quakecast.cli.outlook_table import table_lines
from quakecast.cli.pairs import read_pairs
from quakecast.cli.remote import Pairs, Server, Whole
from quakecast.core.arrays import Json
from quakecast.core.chances import NOTICE
from quakecast.core.errors import InputError
from quakecast.formats.readers import ReadOptions

_FORMATS = {".json": "usgs", ".html": "html"}


@with_read_flags
def advisory(
    catalog: Annotated[str, typer.Argument(metavar="CATALOG|FILE", help="A file needs no server.")],
    options: ReadOptions,
    pairs: Pairs = None,
    event: Annotated[
        str | None,
        typer.Option(help="Its id, time or date.", show_default="the largest of the last 30 days"),
    ] = None,
    at: Annotated[str | None, typer.Option(metavar="TIME", show_default="now")] = None,
    out: Annotated[
        list[Path] | None,
        typer.Option("--out", "-o", help="A .html report, or a .json as the USGS's forecast.json."),
    ] = None,
    whole: Whole = False,
    server: Server = None,
) -> None:
    """Forecast an earthquake's aftershocks. It needs no fitted model."""
    formats = {file: _FORMATS.get(file.suffix.lower(), "") for file in out or []}
    if "" in formats.values():
        raise InputError("end the name after --out with .html or .json")
    fields: Json = {"event": event, "at": at} | read_pairs(pairs)
    if Path(catalog).is_file():
        from quakecast.report.advisory import advisory_page

        read = quakecast.read_catalog(catalog, **options.model_dump(exclude_defaults=True))
        outcome = quakecast.advisory(read, **fields)
        result = outcome.result
        for file, form in formats.items():
            is_page = form == "html"
            file.write_bytes(
                advisory_page(outcome) if is_page else json.dumps(result["usgs"]).encode()
            )
    else:
        with quakecast.Client(server) as client:
            fields["catalog"] = catalog
            result = client.run("advisory", **fields)
            for file, form in formats.items():
                path = f"/v1/jobs/{result['job_id']}/advisory"
                file.write_bytes(client.content("GET", path, {"format": form}))
    print_lines([json.dumps(result)] if whole else _lines(result))


def _lines(result: Json) -> Iterator[str]:
    zone, size = result["zone"], f"{result['mainshock']['mag']:.1f}+ (mainshock)"
    rows = result["rows"] + [row | {"label": size} for row in result["larger"]]
    yield from [result["verdict"], "", *table_lines(sorted(rows, key=lambda row: row["days"])), ""]
    yield (
        f"The zone is {zone['radius_km']:g} km round latitude {zone['latitude']:g}, longitude "
        f"{zone['longitude']:g}. The model learnt from {result['aftershocks_used']:,} aftershocks."
    )
    yield from (f"Warning: {warning}" for warning in result["warnings"])
    yield NOTICE
