"""`quakecast catalog import`: files into the store, with no server."""

import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from pydantic import TypeAdapter

from quakecast.cli.catalog_show import with_read_flags
from quakecast.core.errors import InputError, quoted
from quakecast.core.names import Name
from quakecast.core.time import parse_time
from quakecast.formats.readers import ReadLimits, ReadOptions, read_catalog

if TYPE_CHECKING:
    from quakecast.formats.parsed import ParsedCatalog
    from quakecast.settings import Settings

_EXAMPLES_SHOWN = 10


@with_read_flags
def import_files(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The catalog, created if need be.")],
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Catalog files, plain or gzip.")
    ],
    options: ReadOptions,
    data_dir: Annotated[
        Path | None,
        typer.Option(help="Folder of the embedded store.", show_default="./quakecast-data"),
    ] = None,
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
    from sqlalchemy.exc import DBAPIError

    from quakecast.settings import Settings

    TypeAdapter(Name).validate_python(name)
    ends = {"complete_from": complete_from, "complete_until": complete_until}
    declared: dict[str, int | None] = {k: parse_time(v) for k, v in ends.items() if v is not None}
    settings = Settings() if data_dir is None else Settings(data_dir=data_dir)
    # Every file is read first, so that other writers do not wait for that.
    parsed = [_read(file, options, settings.read_limits) for file in files]
    try:
        reports, events = _store(settings, name, declared, parsed, dry_run)
    except DBAPIError as error:
        raise InputError(f"the database cannot be used: {error.orig}") from None
    for file, report in zip(files, reports, strict=True):
        print_lines(describe_upload(file, report, dry_run))
    if dry_run:
        print(f"Dry run: nothing was stored. Catalog '{name}' would hold {events:,} events.")
    else:
        print(f"Catalog '{name}' holds {events:,} events at revision {reports[-1]['revision']}.")


def print_lines(lines: Iterable[str]) -> None:
    """Print lines that hold users' text, escaping what a terminal would obey or cannot show."""
    encoding = sys.stdout.encoding or "utf-8"
    for line in lines:
        shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in line)
        print(shown.encode(encoding, "backslashreplace").decode(encoding))


def _read(file: Path, options: ReadOptions, limits: ReadLimits) -> "ParsedCatalog":
    try:
        return read_catalog(file, options, limits)
    except InputError as error:
        raise InputError(f"nothing was stored, because of {quoted(file, 200)}: {error}") from None


def _store(
    settings: "Settings",
    name: str,
    declared: dict[str, int | None],
    parsed: list["ParsedCatalog"],
    dry_run: bool,
) -> tuple[list[dict[str, Any]], int]:
    """Return the report on each file, and the number of events afterwards."""
    from sqlalchemy import inspect

    from quakecast.store import catalogs, uploads
    from quakecast.store.database import Database
    from quakecast.store.schema import migrate, require_current

    with ExitStack() as stack:
        if dry_run and not settings.database_url and not any(settings.data_dir.glob("*.sqlite")):
            scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="quakecast-"))
            settings = settings.model_copy(update={"data_dir": Path(scratch)})
        database = stack.enter_context(closing(Database(settings.database_address())))
        # A store with an older schema may have older servers on it, so that is left to `migrate`.
        if not inspect(database.engine).has_table("catalogs"):
            migrate(database)
        require_current(database)
        with database.write() as connection:
            catalogs.put(connection, name, declared)
            reports = [uploads.upload(connection, name, catalog) for catalog in parsed]
            events = catalogs.pin(connection, name).events
            if dry_run:
                # Storing and rolling back lets each file meet the events of those before it.
                connection.rollback()
    return reports, events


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
