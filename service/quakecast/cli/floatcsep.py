"""`quakecast floatcsep`: Quakecast as a model in a time-dependent floatCSEP experiment."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from quakecast.core.errors import InputError

if TYPE_CHECKING:
    from quakecast.core.gridded import Gridded
    from quakecast.core.time import Period


def floatcsep(
    folder: Annotated[
        Path, typer.Argument(help="The model's folder, with quakecast.toml and input/.")
    ] = Path(),
) -> None:
    """Make the forecast for the window that floatCSEP asks for, from files or on a server."""
    from quakecast.experiments.floatcsep import Window

    window = Window.read(folder)
    model = window.setup.model
    if isinstance(model, str):
        forecast, warnings = _from_server(window.setup.url, model, window.span)
    else:
        forecast, warnings = window.compute(model)
    path, expected = window.write(forecast)
    for warning in warnings:
        typer.echo(f"Warning: {warning}", err=True)
    typer.echo(f"{path}: {expected:.4g} earthquakes expected, written as rates per year")


def _from_server(url: str | None, model: str, span: "Period") -> tuple["Gridded", list[str]]:
    from quakecast.client import Client
    from quakecast.core.time import iso
    from quakecast.formats.gridded import read_gridded

    start, end = iso(span.start_us), iso(span.end_us)
    with Client(url) as client:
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
    return read_gridded(content, len(content))[0], result["warnings"]
