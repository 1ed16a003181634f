"""The commands that look after a store: backup, restore, prune and storage."""

import json
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import IO, TYPE_CHECKING, Annotated

import typer

from quakecast.core.errors import ConflictError, InputError, quoted

if TYPE_CHECKING:
    from sqlalchemy import Connection

    from quakecast.store.backups.archive import Manifest
    from quakecast.store.database import Database

DataDir = Annotated[
    Path | None, typer.Option(help="Folder of the embedded store.", show_default="./quakecast-data")
]
_STREAM = Path("-")
_TOLD = ("catalogs", "events", "models", "forecasts", "jobs")


@contextmanager
def open_store(data_dir: Path | None, must_exist: bool = True) -> Iterator["Database"]:
    from quakecast.cli.serving import database_errors, read_settings
    from quakecast.store.database import Database

    settings = read_settings(data_dir)
    if must_exist and not settings.database_url and not any(settings.data_dir.glob("*.sqlite")):
        raise InputError(
            f"there is no store in {quoted(settings.data_dir, 200)}; give the service's "
            "--data-dir, or set QUAKECAST_DATABASE_URL"
        )
    with database_errors(), closing(Database(settings.database_address())) as database:
        yield database


@contextmanager
def writing(
    data_dir: Path | None, may_create: bool = False, announce: bool = True
) -> Iterator["Connection"]:
    """Open a transaction on a store of this release's schema."""
    from sqlalchemy import inspect

    from quakecast.store.schema import migrate, require_current

    with open_store(data_dir, must_exist=not may_create) as database:
        # A store with an older schema may have older servers on it, so that is left to `migrate`.
        if may_create and not inspect(database.engine).has_table("catalogs"):
            migrate(database)
            if database.engine.name == "sqlite" and announce:
                # A key in the wrong folder would leave the service that was meant still open.
                folder = Path(str(database.engine.url.database)).parent
                print(f"Made a new store in {folder}.", file=sys.stderr)
        require_current(database)
        with database.write() as connection:
            yield connection


def _contents(manifest: "Manifest") -> str:
    counts = ", ".join(f"{name} {manifest.tables[name].rows:,}" for name in _TOLD)
    return f"the store of {manifest.made_at} (schema {manifest.schema_version}; rows: {counts})"


@contextmanager
def _whole_or_absent(path: Path) -> Iterator[IO[bytes]]:
    """Yield a file, private to its owner, that takes a path only once it is safely on disk."""
    if not path.parent.is_dir():
        raise InputError(f"there is no folder {path.parent}; create it first")
    handle, name = tempfile.mkstemp(".part", f"{path.name}.", path.parent)
    try:
        with os.fdopen(handle, "w+b") as file:
            yield file
            file.flush()
            os.fsync(handle)
        Path(name).replace(path)
    finally:
        Path(name).unlink(missing_ok=True)


def backup(
    file: Annotated[Path, typer.Argument(help="The zip file to write, or - for standard output.")],
    data_dir: DataDir = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an earlier backup.")] = False,
) -> None:
    """Write the whole store to one file. The service may be running."""
    from zipfile import is_zipfile

    from quakecast.store.backups.archive import Backup
    from quakecast.store.backups.copying import back_up

    if file == _STREAM:
        if sys.stdout.isatty():
            raise InputError("a backup is not text; add `> FILE`, or name a file")
        with open_store(data_dir) as database:
            manifest = back_up(database, sys.stdout.buffer)
        sys.stdout.buffer.flush()
        print(f"Wrote {_contents(manifest)}.", file=sys.stderr)
        return
    if file.exists() and not (file.is_file() and is_zipfile(file)):
        raise InputError(f"{file} exists and is no backup; name a new file, such as store.zip")
    if file.exists() and not force:
        raise InputError(f"{file} exists; name a new file, or give --force to replace it")
    with open_store(data_dir) as database, _whole_or_absent(file) as output:
        back_up(database, output)
        manifest = Backup(output).manifest
    print(f"Wrote and verified {file}: {_contents(manifest)}.")


def restore(
    file: Annotated[Path, typer.Argument(help="A backup, or - for standard input.")],
    data_dir: DataDir = None,
    check: Annotated[
        bool, typer.Option("--check", help="Only verify the file's checksums.")
    ] = False,
) -> None:
    """Fill an empty store, on SQLite or PostgreSQL, from a backup of either."""
    from quakecast.store.backups import copying
    from quakecast.store.backups.archive import Backup

    with ExitStack() as stack:
        source: IO[bytes] = sys.stdin.buffer
        if file != _STREAM:
            source = stack.enter_context(file.open("rb"))
        if not source.seekable():
            # A zip is read from its end.
            copy = stack.enter_context(tempfile.TemporaryFile())
            shutil.copyfileobj(source, copy)
            source = copy
        verified = Backup(source)
        if check:
            print(f"The checksums hold. It is {_contents(verified.manifest)}.")
            return
        with open_store(data_dir, must_exist=False) as database:
            version = copying.restore(database, verified)
    print(f"Restored and verified {_contents(verified.manifest)}. It is now at schema {version}.")


def prune(
    older_than_days: Annotated[
        float, typer.Option(min=0, max=36_500, help="Keep what was computed since.")
    ] = 0,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only say what would go.")] = False,
    shrink: Annotated[
        bool, typer.Option("--shrink", help="Give the room back to the disk. Writers wait for it.")
    ] = False,
    wait_seconds: Annotated[
        float, typer.Option(min=0, help="How long to wait for running jobs to end.")
    ] = 60,
    data_dir: DataDir = None,
    maps: Annotated[
        bool, typer.Option("--maps", help="Also free the maps that had ended by then, for good.")
    ] = False,
) -> None:
    """Delete stored intermediates, such as ETAS fits, which jobs compute again when needed.

    Catalogs, models and results are never touched, nor forecasts without --maps.
    """
    from quakecast.core.time import DAY_US
    from quakecast.live import retention
    from quakecast.store import intermediates, tuning
    from quakecast.store.database import clock_us
    from quakecast.store.schema import require_current

    if not older_than_days >= 0:
        raise InputError("--older-than-days must be a number")
    if maps and not older_than_days:
        raise InputError("freed maps are gone for good, so --maps needs --older-than-days")
    with open_store(data_dir) as database:
        require_current(database)
        with database.read() as connection:
            before_us = clock_us(connection) - round(older_than_days * DAY_US)
            count, size = intermediates.measure(connection, before_us)
            due = retention.due(connection, before_us) if maps else []
        deadline = time.monotonic() + wait_seconds
        while not dry_run and not (
            retention.free_intermediates(database, before_us)
            and (not maps or retention.free_maps(database, before_us))
        ):
            if time.monotonic() >= deadline:
                raise ConflictError(
                    f"a job is running{' or queued' * maps} and may need them, so some are left; "
                    "try later, or raise --wait-seconds"
                )
            time.sleep(0.5)
        if shrink and not dry_run:
            tuning.shrink(database)
    print(f"{'Would delete' if dry_run else 'Deleted'} {count:,} intermediates ({_mb(size)} MB).")
    for model, rows in due:
        print(
            f"{'Would free' if dry_run else 'Freed'} {len(rows):,} maps of '{model.name}', version "
            f"{model.version} ({_mb(sum(row.size_bytes for row in rows))} MB)."
        )


def _mb(size_bytes: int) -> str:
    return f"{size_bytes / 1e6:,.1f}"


def storage(
    as_json: Annotated[bool, typer.Option("--json", help="Print it as JSON.")] = False,
    data_dir: DataDir = None,
) -> None:
    """Show the room that each catalog and model takes, and what retention has freed."""
    from quakecast.cli.outlook_table import aligned
    from quakecast.store import usage
    from quakecast.store.schema import require_current

    with open_store(data_dir) as database:
        require_current(database)
        with database.read() as connection:
            found = usage.measure(connection)
    if as_json:
        print(json.dumps(found, indent=2))
        return
    rows = [["", "MB", "Count", "Maps freed", "Freed until"]]
    for kind, counted in (("catalog", "events"), ("model", "forecasts")):
        for one in found[f"{kind}s"]:
            freed = [f"{one['maps_freed']:,}", one["freed_until"]] if one.get("maps_freed") else []
            row = [f"{kind} {one['name']}", _mb(one["bytes"]), f"{one[counted]:,} {counted}"]
            rows.append(row + (freed or ["", ""]))
    for name in ("intermediates", "jobs", "uploaded_grids"):
        one = found[name]
        rows.append([name.replace("_", " "), _mb(one["bytes"]), f"{one['count']:,}", "", ""])
    rows.append(["the database on disk", _mb(found["database_bytes"]), "", "", ""])
    print("\n".join(line.rstrip() for line in aligned(rows)))
