"""`quakecast catalog import`: files into the store, with no server."""

import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any

import typer
from pydantic import TypeAdapter

from quakecast.cli.catalog_show import print_lines, with_read_flags
from quakecast.cli.upkeep import DataDir, writing
from quakecast.core.errors import prefixed, quoted
from quakecast.core.names import Name
from quakecast.core.time import parse_time
from quakecast.formats.readers import ReadOptions, read_catalog

_EXAMPLES_SHOWN = 10


@with_read_flags
def import_files(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The catalog, created if need be.")],
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Catalog files, plain, gzip or zip.")
    ],
    options: ReadOptions,
    data_dir: DataDir = None,
    complete_from: Annotated[
        str | None, typer.Option(metavar="TIME", help="Declare the catalog complete from then.")
    ] = None,
    complete_until: Annotated[
        str | None, typer.Option(metavar="TIME", help="Declare the catalog complete until then.")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Say what would change, and store nothing.")
    ] = False,
) -> None:
    """Store files in a catalog, each as a revision: all of them, or on any error none."""
    from quakecast.cli.serving import read_settings
    from quakecast.store import catalogs, uploads

    TypeAdapter(Name).validate_python(name)
    ends = {"complete_from": complete_from, "complete_until": complete_until}
    declared: dict[str, int | None] = {k: parse_time(v) for k, v in ends.items() if v is not None}
    settings = read_settings(data_dir)
    # Every file is read first, so that other writers do not wait for that.
    parsed = []
    for file in files:
        with prefixed(f"nothing was stored, because of {quoted(file, 200)}: "):
            parsed.append(read_catalog(file, options, settings.read_limits))
    with ExitStack() as stack:
        if dry_run and not settings.database_url and not any(settings.data_dir.glob("*.sqlite")):
            data_dir = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="quakecast-")))
        connection = stack.enter_context(writing(data_dir, may_create=True, announce=False))
        catalogs.put(connection, name, declared)
        reports = [uploads.upload(connection, name, catalog) for catalog in parsed]
        events = catalogs.pin(connection, name).events
        if dry_run:
            # Storing and rolling back lets each file meet the events of those before it.
            connection.rollback()
    for file, report in zip(files, reports, strict=True):
        print_lines(describe_upload(file, report, dry_run))
    if dry_run:
        print(f"Dry run: nothing was stored. Catalog '{name}' would hold {events:,} events.")
    else:
        print(f"Catalog '{name}' holds {events:,} events at revision {reports[-1]['revision']}.")


def describe_upload(file: Path, report: dict[str, Any], with_examples: bool) -> Iterator[str]:
    counts = (f"{report[kind]:,} {kind}" for kind in ("added", "updated", "unchanged", "skipped"))
    yield f"{file} ({report['format']}): {', '.join(counts)}"
    for example in report["examples"][: _EXAMPLES_SHOWN * with_examples]:
        old, new = example["old"], example["new"]
        if old is None:
            yield f"  add     {new['id']}: {new['time']}, mag {new['mag']}"
        else:
            changes = (f"{key} {old[key]!r} -> {new[key]!r}" for key in new if new[key] != old[key])
            yield f"  update  {new['id']}: {', '.join(changes)}"
    for notice in report["notices"]:
        yield f"  notice  {notice}"
