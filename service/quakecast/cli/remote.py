"""The commands for a remote server."""

import typer


def register(app: typer.Typer) -> None:
    """Add the commands."""
