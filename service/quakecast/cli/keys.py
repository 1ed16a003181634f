"""The commands for API keys. They work on the store itself, so they need no key and no server."""

import json
import sys
from enum import StrEnum
from typing import Annotated

import typer
from pydantic import TypeAdapter

from quakecast.cli.upkeep import DataDir, writing
from quakecast.core.names import Name

app = typer.Typer(help="Make, list and revoke API keys.", no_args_is_help=True)
_KeyName = Annotated[str, typer.Argument(metavar="NAME", help="The key's name, not its secret.")]


class Scope(StrEnum):
    """Each includes those before it."""

    read = "read"
    write = "write"
    admin = "admin"


@app.command()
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
    with writing(data_dir, may_create=True) as connection:
        secret = keys.create(connection, name, scope.value)
    print(secret)
    print(
        f"Key '{name}' has the scope {scope.value}. It cannot be shown again. Send it as "
        "`Authorization: Bearer KEY`, or set QUAKECAST_API_KEY for Quakecast's own clients.",
        file=sys.stderr,
    )


@app.command("list")
def list_keys(
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    data_dir: DataDir = None,
) -> None:
    """List the keys' names and scopes."""
    from quakecast.store import keys

    with writing(data_dir) as connection:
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


@app.command()
def revoke(name: _KeyName, data_dir: DataDir = None) -> None:
    """End a key. Running services refuse it within a second; its jobs go on."""
    from quakecast.store import keys

    with writing(data_dir) as connection:
        keys.revoke(connection, name)
        left = keys.by_digest(connection)
    print(f"Key '{name}' is revoked.")
    if not left:
        print(
            "No key is live, and the service stays closed. Make another, or run "
            "`quakecast keys reset` to use it on loopback with none."
        )


@app.command()
def reset(data_dir: DataDir = None) -> None:
    """Forget the keys, once all are revoked, so that a service on loopback asks for none."""
    from quakecast.store import keys

    with writing(data_dir) as connection:
        keys.forget_all(connection)
    print("There are no keys. A service on loopback is open; one on another address stays closed.")
