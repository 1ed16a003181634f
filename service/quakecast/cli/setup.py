"""`quakecast setup`: from a catalog file or an agency to a running service with a forecast."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

import typer

import quakecast
from quakecast.cli.catalog_import import describe_upload
from quakecast.cli.catalog_show import print_lines, with_read_flags
from quakecast.cli.outlook_table import outlook_lines
from quakecast.cli.pairs import read_pairs
from quakecast.cli.remote import Pairs
from quakecast.cli.summaries import setup_lines
from quakecast.cli.upkeep import DataDir
from quakecast.core.arrays import Json
from quakecast.core.errors import InputError, quoted
from quakecast.core.frozen import validating
from quakecast.formats.readers import ReadOptions
from quakecast.live import known_agencies

_DEFAULT_PORT = 8000


@with_read_flags
def setup(
    source: Annotated[
        str,
        typer.Argument(
            metavar="FILE|AGENCY",
            help=f"A catalog file, an FDSN address, or one of {known_agencies.NAMES}.",
        ),
    ],
    options: ReadOptions,
    pairs: Pairs = None,
    name: Annotated[
        str | None, typer.Option(help="Of the catalog and the model.", show_default="the source's")
    ] = None,
    region: Annotated[
        str | None, typer.Option(metavar="W,S,E,N|@FILE", help="An agency needs one.")
    ] = None,
    exit_when_done: Annotated[bool, typer.Option("--exit", help="Do not go on serving.")] = False,
    port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="By default 8000, or a free port.")
    ] = None,
    data_dir: DataDir = None,
    server: Annotated[
        str | None,
        typer.Option(metavar="URL", help="Use a running server.", show_default="QUAKECAST_URL"),
    ] = None,
) -> None:
    """Choose settings, fit and compare models, issue a forecast, and serve it."""
    from quakecast.experiments.setup.spec import SetupSpec

    settings = read_pairs([*(pairs or []), *([f"region={region}"] if region else [])])
    file = Path(source).expanduser()
    is_agency = not file.is_file() and (
        source.lower() in known_agencies.AGENCIES or "://" in source
    )
    if not is_agency and not file.is_file():
        raise InputError(
            f"{quoted(source, 200)} is no file, FDSN address or agency; the agencies are "
            f"{known_agencies.NAMES}"
        )
    if is_agency and "region" not in settings:
        raise InputError("an agency needs a region, such as --region 6,36,19,47 for Italy")
    # An address may hold a password, so no name is taken from one.
    stem = "" if "://" in source else re.sub(r"[^A-Za-z0-9_-]+", "-", file.name.partition(".")[0])
    chosen = str(settings.pop("name", None) or name or stem.strip("-_")[:50] or "mine")
    feed = settings.pop("feed", None)
    if isinstance(settings.get("kinds"), str):
        settings["kinds"] = settings["kinds"].split(",")
    with validating():
        spec = SetupSpec.model_validate(
            {"type": "setup", "name": chosen, "catalog": chosen} | settings
        )

    def run(client: "quakecast.Client", address: str, alive: Callable[[], bool]) -> None:
        from quakecast.cli.watching import watching

        if not is_agency:
            report = client.upload(spec.catalog, file, **options.model_dump(exclude_defaults=True))
            print_lines(describe_upload(file, report, False))
        with watching("Setting up", alive) as show:
            agency = source if is_agency else None
            result = client.setup(chosen, agency=agency, feed=feed, progress=show, **settings)
        _show(client, result, address)

    if address := server or (port is None and data_dir is None and os.environ.get("QUAKECAST_URL")):
        with quakecast.Client(address) as client:
            run(client, client.url, lambda: True)
        return
    from quakecast.cli.serving import Server, listen, open_service

    listener = listen("127.0.0.1", _DEFAULT_PORT if port is None else port, or_any=port is None)
    with listener, Server(open_service(data_dir, "warning"), listener) as own:
        with quakecast.Client(own.address, own.service.own_key, retry_seconds=0) as client:
            run(client, own.address, own.alive)
        own.stay(not exit_when_done)


def _show(client: "quakecast.Client", result: Json, address: str) -> None:
    model = result["model"]
    outlook = client.outlook(model, at=result["valid_from"], days=_week(result))
    outlook["warnings"] = [one for one in outlook["warnings"] if one not in result["warnings"]]
    print_lines(["", *setup_lines(result), "", *outlook_lines(outlook), ""])
    if result["scheduled"]:
        print("It is scheduled: daily, and after large shocks, for as long as the service runs.")
    else:
        print("It is not scheduled. Run this again as the catalog grows, or give an agency.")
    elsewhere = f" --server {address}" * (address != f"http://127.0.0.1:{_DEFAULT_PORT}")
    print(f"For a place: quakecast outlook {model} --lat LATITUDE --lon LONGITUDE{elsewhere}")
    print(f"The map: {address}/#/outlook?model={model}", flush=True)


def _week(result: Json) -> float:
    return float(min(7, result["config"]["horizon_days"]))
