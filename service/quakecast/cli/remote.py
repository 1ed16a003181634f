"""The commands for a running server. Each is one call of the Python client.

The key comes only from QUAKECAST_API_KEY: a flag would show in the list of processes.
"""

import json
import sys
import warnings
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer

import quakecast
from quakecast.cli.catalog_import import describe_upload
from quakecast.cli.catalog_show import print_lines, with_read_flags
from quakecast.cli.pairs import read_pairs
from quakecast.cli.summaries import summary_lines
from quakecast.core.errors import InputError, prefixed, quoted
from quakecast.formats.readers import ReadOptions

_FORMATS = {".nc": "netcdf", ".dat": "csep"} | {
    f".{name}": name for name in ("json", "geojson", "csv", "png")
}

Server = Annotated[
    str | None,
    typer.Option(
        metavar="URL",
        help="The server. A key is read from QUAKECAST_API_KEY.",
        show_default="QUAKECAST_URL, or http://127.0.0.1:8000",
    ),
]
Catalog = Annotated[str, typer.Argument(metavar="CATALOG", help="Created if need be.")]
Model = Annotated[str, typer.Argument(metavar="MODEL", help="The model's name.")]
Pairs = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="[NAME=VALUE]...",
        help="As in the HTTP API. A value is JSON, text or @FILE; a region may be W,S,E,N.",
    ),
]
File = Annotated[Path | None, typer.Option(help="JSON or TOML, which the pairs add to.")]
Time = Annotated[str | None, typer.Option(metavar="TIME")]
Wait = Annotated[bool, typer.Option("--wait", help="Return once it is current.")]
Whole = Annotated[bool, typer.Option("--json", help="Print the whole answer, as JSON.")]
Stop = Annotated[bool, typer.Option("--stop", help="End it. What it has stored is kept.")]


def _call(client: "quakecast.Client", method: str, *parts: str) -> Any:
    from quakecast.client.session import path_of

    return client.request(method, path_of(*parts))


def _print_json(answer: Any) -> None:
    print(json.dumps(answer, indent=2))


def _print_result(result: dict[str, Any], job_id: str, whole: bool) -> None:
    if not whole:
        print_lines(summary_lines(result, job_id))
        return
    # After the many lines comes what must not be missed, on standard error.
    _print_json(result)
    sys.stdout.flush()
    notes = [f"Warning: {warning}" for warning in result.get("warnings", [])]
    with redirect_stdout(sys.stderr):
        print_lines([str(result["verdict"]), *notes] if result.get("verdict") else notes)


@with_read_flags
def upload(
    name: Catalog,
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", exists=True, dir_okay=False)],
    options: ReadOptions,
    complete_from: Time = None,
    complete_until: Time = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Try it on a catalog that exists.")
    ] = False,
    server: Server = None,
) -> None:
    """Send catalog files, each as a revision, and then declare any coverage."""
    flags = options.model_dump(exclude_defaults=True)
    ends = {"complete_from": complete_from, "complete_until": complete_until}
    with quakecast.Client(server) as client:
        for file in files:
            with prefixed(f"stopped at {quoted(file, 200)}: "):
                report = client.upload(name, file, dry_run=dry_run, **flags)
            print_lines(describe_upload(file, report, dry_run))
        if dry_run:
            print("Dry run: nothing was stored.")
            return
        # Declared last, so that a file which is refused leaves no gap that passes for quiet.
        catalog = client.put_catalog(name, **{k: v for k, v in ends.items() if v is not None})
    print(f"Catalog '{name}' holds {catalog['events']:,} events at revision {catalog['revision']}.")


def follow(
    name: Catalog,
    url: Annotated[str | None, typer.Argument(help="An agency's name or FDSN address.")] = None,
    pairs: Pairs = None,
    wait: Wait = False,
    stop: Stop = False,
    server: Server = None,
) -> None:
    """Have a catalog follow an agency. With no address, show its feed."""
    if (stop and url) or (wait and not url):
        raise InputError("--wait goes with the agency's address, and --stop without one")
    with quakecast.Client(server) as client:
        if stop:
            _call(client, "DELETE", "catalogs", name, "feed")
        elif url is None:
            _print_json(_call(client, "GET", "catalogs", name, "feed"))
        else:
            _print_json(client.follow(name, url, **{"wait": wait} | read_pairs(pairs)))


def model(name: Model, pairs: Pairs = None, file: File = None, server: Server = None) -> None:
    """Store a model: kind=... catalog=... region=... With no settings, show it."""
    settings = read_pairs(pairs, file)
    with quakecast.Client(server) as client:
        if not settings:
            _print_json(_call(client, "GET", "models", name))
            return
        stored = client.put_model(name, **settings)
    print(f"Model '{name}' ({stored['kind']}) is at version {stored['version']}.")


def submit(
    job_type: Annotated[str, typer.Argument(metavar="TYPE", help="forecast, evaluate, ...")],
    pairs: Pairs = None,
    file: File = None,
    wait: Annotated[bool, typer.Option(help="Print the result, or else only the id.")] = True,
    idempotency_key: Annotated[str | None, typer.Option(help="One key makes one job.")] = None,
    whole: Whole = False,
    server: Server = None,
) -> None:
    """Run a job, with a progress bar, and print a summary of its result."""
    fields = read_pairs(pairs, file)
    if fields.pop("type", job_type) != job_type:
        raise InputError(f"the settings are for another type of job than {quoted(job_type)}")
    with quakecast.Client(server) as client:
        job_id = client.submit(job_type, **{"idempotency_key": idempotency_key} | fields)
        if not wait:
            print(job_id)
            return
        print(f"Job {job_id}. If you stop waiting, it goes on.", file=sys.stderr)
        _print_result(client.wait(job_id), job_id, whole)


def wait(
    job_id: Annotated[str, typer.Argument(metavar="JOB")],
    whole: Whole = False,
    server: Server = None,
) -> None:
    """Wait for a job, and print a summary of its result."""
    with quakecast.Client(server) as client:
        _print_result(client.wait(job_id), job_id, whole)


def schedule(
    name: Model, pairs: Pairs = None, wait: Wait = False, stop: Stop = False, server: Server = None
) -> None:
    """Have a model issue its forecasts by itself."""
    if stop and (pairs or wait):
        raise InputError("--stop takes no settings and no --wait")
    with quakecast.Client(server) as client:
        if stop:
            _call(client, "DELETE", "models", name, "schedule")
        else:
            _print_json(client.schedule(name, **{"wait": wait} | read_pairs(pairs)))


def fetch(
    name: Model,
    pairs: Pairs = None,
    at: Annotated[str, typer.Option(metavar="TIME", help="A time in its period.")] = "latest",
    out: Annotated[
        Path | None, typer.Option("--out", "-o", help=f"A file: {', '.join(_FORMATS)}.")
    ] = None,
    server: Server = None,
) -> None:
    """Save or print a forecast. Pairs such as format=, layer= and bbox= say how."""
    options = read_pairs(pairs)
    if options.keys() & {"model", "when"}:
        raise InputError("the model is the first argument, and the time is given by --at")
    if out is not None and "format" not in options:
        if out.suffix.lower() not in _FORMATS:
            raise InputError(f"end the file's name with {', '.join(_FORMATS)}, or add format=")
        options["format"] = _FORMATS[out.suffix.lower()]
    if out is None and options.get("format") in ("netcdf", "png") and sys.stdout.isatty():
        raise InputError("that format is not text; give --out FILE")
    with quakecast.Client(server) as client, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        content = client.download(name, at, **options)
    for warning in caught:
        print(f"warning: {warning.message}", file=sys.stderr)
    if out is None:
        sys.stdout.buffer.write(content)
    else:
        out.write_bytes(content)


def status(
    name: Model,
    latitude: Annotated[float, typer.Option("--latitude", "--lat")],
    longitude: Annotated[float, typer.Option("--longitude", "--lon")],
    at: Annotated[str | None, typer.Option(metavar="TIME", show_default="now")] = None,
    min_mag: Annotated[float | None, typer.Option(help="For a rate model.")] = None,
    as_json: Whole = False,
    server: Server = None,
) -> None:
    """Say what the forecast in force holds for one place."""
    with quakecast.Client(server) as client:
        answer = client.status(name, latitude, longitude, at=at, min_mag=min_mag)
    if as_json:
        _print_json(answer)
        return
    shown = ("state", "probability", "expected_events", "valid_from", "valid_until")
    lines = [f"{key:<16}{answer[key]}" for key in shown if answer.get(key) is not None]
    lines += [f"{'stale':<16}{'yes' if answer['stale'] else 'no'}", answer["message"]]
    print_lines(lines + [f"Warning: {warning}" for warning in answer["warnings"]])


def changes(
    cursor: Annotated[str | None, typer.Option(help="From the last answer, or `now`.")] = None,
    only: Annotated[str | None, typer.Option("--model", help="Only this model's.")] = None,
    bbox: Annotated[str | None, typer.Option(metavar="W,S,E,N")] = None,
    follow: Annotated[
        bool, typer.Option("--follow", help="Go on printing each, as a line of JSON.")
    ] = False,
    server: Server = None,
) -> None:
    """List the new forecasts, and the places that went on or off, since a cursor."""
    with quakecast.Client(server) as client:
        if not follow:
            _print_json(client.changes(cursor, model=only, bbox=bbox))
            return
        for change in client.follow_changes(cursor, model=only, bbox=bbox):
            print(json.dumps(change), flush=True)


COMMANDS = upload, follow, model, submit, wait, schedule, fetch, status, changes
