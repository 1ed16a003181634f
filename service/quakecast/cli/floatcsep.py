"""`quakecast floatcsep`: Quakecast as a model in a time-dependent floatCSEP experiment."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from quakecast.core.errors import InputError

if TYPE_CHECKING:
    from quakecast.experiments.floatcsep import Issued, Window


def floatcsep(
    folder: Annotated[
        Path, typer.Argument(help="The model's folder, with quakecast.toml and input/.")
    ] = Path(),
) -> None:
    """Make the forecast for the window that floatCSEP asks for, from files or on a server."""
    from quakecast.experiments.floatcsep import Window

    window = Window.read(folder)
    model = window.setup.model
    issued = _from_server(window, model) if isinstance(model, str) else window.compute(model)
    lines = window.write(issued)
    for warning in issued.warnings:
        typer.echo(f"Warning: {warning}", err=True)
    typer.echo("\n".join(lines))


def _from_server(window: "Window", model: str) -> "Issued":
    from quakecast.client import Client, ServerError
    from quakecast.core.time import iso
    from quakecast.experiments.floatcsep import Issued
    from quakecast.formats.gridded import read_gridded

    span, catalogs = window.span, None
    start, end = iso(span.start_us), iso(span.end_us)
    with Client(window.setup.url) as client:
        result = client.run("forecast", model=model, start=start, end=end, progress=False)
        issued = result["forecasts"], result["valid_from"], result["valid_until"]
        if issued != (1, start, end):
            raise InputError(
                f"model '{model}' issues no single forecast for {span}; use a model of rates, or "
                "one of probabilities whose horizon_days is the window's length"
            )
        # Another job may put a forecast with the same start and another end in force.
        listed = client.request(
            "GET", f"/v1/models/{model}/forecasts", {"start": start, "end": iso(span.start_us + 1)}
        )
        version = next(
            one["provenance"]["version"]
            for one in listed["forecasts"]
            if one["in_force"] and (one["valid_from"], one["valid_until"]) == (start, end)
        )
        content = client.download(model, start, format="csep", version=version)
        if window.setup.forecast_type != "gridded":
            try:
                catalogs = [client.download(model, start, format="csep_catalogs", version=version)]
            except ServerError as error:
                if error.status != 422:  # The answer for a model that does not simulate.
                    raise
    return Issued(read_gridded(content, len(content))[0], catalogs, result["warnings"])
