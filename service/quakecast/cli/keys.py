"""The commands for API keys. They work on the store itself, so they need no key and no server."""

import json
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from pydantic import TypeAdapter

from quakecast.cli.upkeep import DataDir, open_store
from quakecast.core.names import Name

if TYPE_CHECKING:
    from sqlalchemy import Connection

_app = typer.Typer(help="Make, list and revoke API keys.", no_args_is_help=True)
_KeyName = Annotated[str, typer.Argument(metavar="NAME", help="The key's name, not its secret.")]


class Scope(StrEnum):
    """Each includes those before it."""

    read = "read"
    write = "write"
    admin = "admin"


def register(app: typer.Typer) -> None:
    """Add the commands."""
    app.add_typer(_app, name="keys")


@contextmanager
def _store(data_dir: Path | None, may_create: bool = False) -> Iterator["Connection"]:
    from sqlalchemy import inspect

    from quakecast.store.schema import migrate, require_current

    with open_store(data_dir, must_exist=not may_create) as database:
        # A store with an older schema may have older servers on it, which know no keys.
        if may_create and not inspect(database.engine).has_table("catalogs"):
            migrate(database)
            if database.engine.name == "sqlite":
                # A key in the wrong folder would leave the service that was meant still open.
                folder = Path(str(database.engine.url.database)).parent
                print(f"Made a new store in {folder}.", file=sys.stderr)
        require_current(database)
        with database.write() as connection:
            yield connection


@_app.command()
def create(
    name: _KeyName,
    scope: Annotated[
        Scope, typer.Option(help="Write includes read, and admin includes both.")
    ] = Scope.read,
    data_dir: DataDir = None,
) -> None:
    """Make a key and print it, this once. From the first key on, the service asks for one."""
    from quakecast.store import keys

    TypeAdapter(Name).validate_python(name)
    with _store(data_dir, may_create=True) as connection:
        secret = keys.create(connection, name, scope.value)
    print(secret)
    print(
        f"Key '{name}' has the scope {scope.value}. It cannot be shown again. Send it as "
        "`Authorization: Bearer KEY`, or set QUAKECAST_API_KEY for Quakecast's own clients.",
        file=sys.stderr,
    )


@_app.command("list")
def list_keys(
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    data_dir: DataDir = None,
) -> None:
    """List the keys' names and scopes."""
    from quakecast.store import keys

    with _store(data_dir) as connection:
        found = keys.describe_all(connection)
    if as_json:
        print(json.dumps({"keys": found}, indent=2))
    elif not found:
        print("There are no keys, so the service listens on loopback only and asks for none.")
    else:
        width = max(len(key["name"]) for key in found)
        for key in found:
            revoked = f"  revoked {key['revoked_at'][:19]}Z" if key["revoked_at"] else ""
            made = f"made {key['created_at'][:19]}Z"
            print(f"{key['name']:<{width}}  {key['scope']:<5}  {made}{revoked}")


@_app.command()
def revoke(name: _KeyName, data_dir: DataDir = None) -> None:
    """End a key. Running services refuse it within a second; its jobs go on."""
    from quakecast.store import keys

    with _store(data_dir) as connection:
        keys.revoke(connection, name)
        left = keys.by_digest(connection)
    print(f"Key '{name}' is revoked.")
    if not left:
        print(
            "No key is live, and the service stays closed. Make another, or run "
            "`quakecast keys reset` to use it on loopback with none."
        )


@_app.command()
def reset(data_dir: DataDir = None) -> None:
    """Forget the keys, once all are revoked, so that a service on loopback asks for none."""
    from quakecast.store import keys

    with _store(data_dir) as connection:
        keys.forget_all(connection)
    print("There are no keys. A service on loopback is open; one on another address stays closed.")
