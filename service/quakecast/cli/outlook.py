"""`quakecast outlook`: a table of chances, and a sentence in plain words."""

import csv
import io
import sys
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

import quakecast
from quakecast.cli.catalog_show import print_lines
from quakecast.cli.outlook_table import outlook_lines
from quakecast.cli.pairs import read_pairs
from quakecast.cli.remote import Model, Server
from quakecast.core.arrays import Json
from quakecast.core.errors import InputError, quoted

_Numbers = Annotated[str | None, typer.Option(metavar="A,B,...")]
_HEADINGS = {"lat": "latitude", "lon": "longitude", "lng": "longitude"}


def outlook(
    name: Model,
    latitude: Annotated[float | None, typer.Option("--latitude", "--lat")] = None,
    longitude: Annotated[float | None, typer.Option("--longitude", "--lon")] = None,
    radius_km: Annotated[float | None, typer.Option(show_default="50")] = None,
    region: Annotated[str | None, typer.Option(metavar="W,S,E,N|@FILE")] = None,
    places: Annotated[
        Path | None, typer.Option(help="CSV of name, latitude, longitude and any radius_km.")
    ] = None,
    at: Annotated[str | None, typer.Option(metavar="TIME", show_default="now")] = None,
    days: _Numbers = None,
    mags: _Numbers = None,
    output: Annotated[
        Literal["table", "json", "geojson", "csv"], typer.Option("--format")
    ] = "table",
    server: Server = None,
) -> None:
    """Give the chances of earthquakes in a circle, a region, some places, or the whole region."""
    from quakecast.client.session import path_of

    asked: Json = {"latitude": latitude, "longitude": longitude, "radius_km": radius_km}
    asked |= {"at": at, "days": days, "mags": mags, "places": places and _read_places(places)}
    asked |= read_pairs([f"region={region}"] if region else [])
    asked = {key: value for key, value in asked.items() if value is not None}
    with quakecast.Client(server) as client:
        if output == "table":
            print_lines(outlook_lines(client.outlook(name, **asked)))
        else:
            path, body = path_of("models", name, "outlook"), asked | {"format": output}
            sys.stdout.buffer.write(client.content("POST", path, json=body))


def _read_places(file: Path) -> list[dict[str, Any]]:
    try:
        lines = io.StringIO(file.read_text(encoding="utf-8-sig"), newline="")
        rows = [*csv.DictReader(lines, skipinitialspace=True)]
    except (UnicodeDecodeError, csv.Error) as error:
        raise InputError(f"{quoted(file, 200)} is not CSV in UTF-8: {error}") from None
    places = []
    for row in rows:
        cells = {str(heading).strip().lower(): cell for heading, cell in row.items()}
        cells = {_HEADINGS.get(heading, heading): cell for heading, cell in cells.items() if cell}
        kept = "name", "latitude", "longitude", "radius_km"
        places.append({heading: cells[heading] for heading in kept if heading in cells})
    if not any(place.keys() >= {"name", "latitude", "longitude"} for place in places):
        raise InputError(f"{quoted(file, 200)} needs the columns name,latitude,longitude and a row")
    return [place for place in places if place]
