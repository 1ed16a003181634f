"""The commands for API keys."""

import typer


def register(app: typer.Typer) -> None:
    """Add the commands."""
