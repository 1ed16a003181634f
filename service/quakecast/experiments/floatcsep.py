"""A model's folder in a time-dependent floatCSEP experiment: its inputs, and its forecast."""

import ast
import json
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import Field

from quakecast.core.arrays import Json
from quakecast.core.errors import InputError, quoted
from quakecast.core.frozen import Frozen, read_toml, validating
from quakecast.core.gridded import Gridded
from quakecast.core.names import Name
from quakecast.core.time import DAY_US, SECOND_US, Period, day, exact_decimal_year, iso, parse_time
from quakecast.experiments.forecasting import ForecastSeries
from quakecast.experiments.limits import Limits
from quakecast.experiments.sources import Catalog, CatalogSource, at_hand, read_surfaces
from quakecast.experiments.variants import Variant
from quakecast.experiments.workspace import LocalWorkspace
from quakecast.formats.maps.csep import stream_gridded
from quakecast.formats.maps.csep_catalogs import write_catalogs
from quakecast.formats.maps.quantities import rates_of
from quakecast.formats.number_table import NumberTable
from quakecast.formats.readers import ReadLimits
from quakecast.formats.readers.source import Source
from quakecast.models.horizon import HorizonConfig
from quakecast.models.registry import parse_model

SETUP_FILE = "quakecast.toml"
# floatCSEP passes its own `force` on to every model.
_OF_FLOATCSEP = ("start_date", "end_date", "force")
# A catalog that is complete from some magnitude has an event within this of it.
_NEAR_MAG = 0.3


class Setup(Frozen):
    """The content of quakecast.toml. Paths start from its folder."""

    name: Name | None = Field(default=None, description="As in floatCSEP; by default the folder's.")
    model: Name | Json = Field(description="A model's settings, or the name of one on a server.")
    url: str | None = Field(default=None, description="Of the server; by default QUAKECAST_URL.")
    catalogs: dict[Name, CatalogSource] = Field(
        default={}, description="A catalog that is not here is floatCSEP's input/catalog.csv."
    )
    surfaces: dict[Name, Path] = Field(default={}, description="Files of slab surfaces.")
    cells: Path | None = Field(default=None, description="floatCSEP's region file.")
    forecast_type: Literal["gridded", "catalog"] | None = Field(
        default=None, description="Which file to write. By default each that the model can."
    )


@dataclass(frozen=True)
class Issued:
    """A window's forecast. `catalogs` are the pieces of a CSV file, if the model simulates."""

    gridded: Gridded
    catalogs: Iterable[bytes] | None
    warnings: list[str]


@dataclass(frozen=True)
class Window:
    folder: Path
    setup: Setup
    span: Period

    @classmethod
    def read(cls, folder: Path) -> "Window":
        """Read a model's folder. Further keys among the arguments replace settings."""
        arguments = _arguments(folder / "input")
        if lacking := [key for key in _OF_FLOATCSEP[:2] if key not in arguments]:
            raise InputError(f"the arguments in {folder / 'input'} have no {lacking[0]}; add it")
        span = Period.checked(*(parse_time(arguments[key]) for key in _OF_FLOATCSEP[:2]))
        _check_window(span)
        path = folder / SETUP_FILE
        try:
            content = read_toml(path)
        except FileNotFoundError:
            raise InputError(f"there is no {path}; write the model's settings there") from None
        given = {key: value for key, value in arguments.items() if key not in _OF_FLOATCSEP}
        content |= {key: given.pop(key) for key in Setup.model_fields if key in given}
        if isinstance(content.get("model"), dict):
            content["model"] = content["model"] | given
        elif given:
            raise InputError(
                f"the argument {quoted(min(given))} cannot change a model on a server; take it "
                f"out of func_kwargs and {folder / 'input'}"
            )
        with validating(f"{path}: "):
            return cls(folder, Setup(**content), span)

    def compute(self, settings: Json) -> Issued:
        config = parse_model(settings)
        if not isinstance(config, HorizonConfig):
            raise InputError(f"a {config.kind} model gives alarms, and floatCSEP tests only rates")
        if config.forecast_kind == "probability":
            config = config.model_validate(settings | {"horizon_days": self.span.days})
        Limits().checked([Variant({}, config)], self.span)
        sources = self.setup.catalogs
        if unused := sources.keys() - config.catalogs().values():
            raise InputError(
                f"the model reads no catalog '{min(unused)}'; give [catalogs.NAME] the name that "
                f"the model has for it, '{config.catalog}'"
            )
        catalogs = {
            name: sources[name].read(self.folder) if name in sources else self._input(config)
            for name in config.catalogs().values()
        }
        surfaces = read_surfaces(self.setup.surfaces, self.folder)
        series = ForecastSeries(config, at_hand(catalogs, surfaces), self.span)
        workspace = LocalWorkspace()
        workspace.complete(series.stages(workspace))
        (forecast,) = series.forecasts(workspace)
        warnings = [*forecast.warnings, *series.report(workspace)["warnings"]]
        gridded = Gridded.of(forecast.map.grid, rates_of(forecast))
        simulated = write_catalogs(forecast.catalogs) if forecast.catalogs else None
        return Issued(gridded, simulated, list(dict.fromkeys(warnings)))

    def _input(self, config: HorizonConfig) -> Catalog:
        """Return floatCSEP's own catalog, if it holds what the model reads."""
        file, start_us = Path("input", "catalog.csv"), self.span.start_us
        source = CatalogSource.model_validate({"file": file, "complete_until": iso(start_us)})
        # Run in sequence, floatCSEP gives every window the catalog of the last. No model reads
        # past its start, so that does no harm.
        catalog = source.read(self.folder)
        events = catalog.snapshot.events
        lowest = config.counted_mag()
        if lowest < config.target_mag and len(events) and events.mag.min() > lowest + _NEAR_MAG:
            raise InputError(
                f"the model reads magnitudes from {lowest:g} up, but floatCSEP cuts its catalog at "
                f"the experiment's mag_min, and this one starts at {events.mag.min():g}; name a "
                f"whole catalog's file under [catalogs.{config.catalog}] in {SETUP_FILE}"
            )
        return catalog

    def write(self, issued: Issued) -> list[str]:
        """Write the forecast where floatCSEP looks for it, and return a line on each file."""
        forecast, wanted, lines = issued.gridded, self.setup.forecast_type, []
        if wanted == "catalog" and issued.catalogs is None:
            raise InputError(
                "the model simulates no catalogs; use one that does, such as etas, or set "
                "forecast_type to gridded"
            )
        if self.setup.cells:
            forecast = _in_region(forecast, self.folder / self.setup.cells)
        expected = f"{forecast.total:.4g} earthquakes expected"
        if wanted != "gridded" and issued.catalogs is not None:
            path = self._write_file("csv", issued.catalogs)
            lines.append(f"{path}: {expected}, written as simulated catalogs")
        if wanted != "catalog":
            # floatCSEP multiplies by the difference of decimal years, whose lengths vary.
            years = exact_decimal_year(self.span.end_us) - exact_decimal_year(self.span.start_us)
            per_year = replace(forecast, counts=forecast.counts / float(years))
            path = self._write_file("dat", stream_gridded(per_year))
            lines.append(f"{path}: {expected}, written as rates per year")
        return lines

    def _write_file(self, ending: str, pieces: Iterable[bytes]) -> Path:
        name = self.setup.name or self.folder.resolve().name
        days = f"{day(self.span.start_us)}_{day(self.span.end_us)}"
        path = self.folder / "forecasts" / f"{name}_{days}.{ending}"
        path.parent.mkdir(exist_ok=True)
        # floatCSEP takes any file that exists for a finished one.
        unfinished = path.with_suffix(".part")
        with unfinished.open("wb") as file:
            file.writelines(pieces)
        return unfinished.replace(path)


def _arguments(folder: Path) -> Json:
    text_file, json_file = folder / "args.txt", folder / "args.json"
    if text_file.exists() == json_file.exists():
        raise InputError(
            f"{folder} must hold one of args.txt and args.json, as floatCSEP writes them. Give "
            "the model's folder, from where floatCSEP is started, and use run_mode: sequential"
        )
    try:
        if json_file.exists():
            return dict(json.loads(json_file.read_bytes()))
        lines = text_file.read_text(encoding="utf-8-sig").splitlines()
    except (ValueError, TypeError):
        raise InputError(f"the arguments in {folder} are damaged; delete the file") from None
    pairs = (line.partition("=") for line in lines if not line.lstrip().startswith("#"))
    return {key.strip(): _value(key.strip(), text.strip()) for key, is_, text in pairs if is_}


def _value(key: str, text: str) -> object:
    """Return a value that floatCSEP has written as Python prints it."""
    if key not in (*_OF_FLOATCSEP, "name", "catalog"):
        with suppress(ValueError, SyntaxError, TypeError):
            return ast.literal_eval(text)
    return text


def _check_window(span: Period) -> None:
    ends_us = span.start_us, span.end_us
    if any(end_us % DAY_US for end_us in ends_us):
        raise InputError(
            f"the window from {iso(span.start_us)} to {iso(span.end_us)} is not of whole days, and "
            "floatCSEP names and scores forecasts by their dates; start each at midnight"
        )
    if any(time.localtime(end_us // SECOND_US).tm_gmtoff for end_us in ends_us):
        raise InputError(
            "the time zone is not UTC. floatCSEP would take its windows as local time, and score "
            "the forecast on other hours than it is for; run it as `TZ=UTC floatcsep run ...`"
        )


def _in_region(forecast: Gridded, path: Path) -> Gridded:
    table = NumberTable(Source(path, None, ReadLimits()))
    if table.filled != 2:
        raise InputError(f"{path} must list each cell's west and south edges, in two columns")
    west, south = table.read((0, 1), Limits().max_grid_cells, "use larger cells").T
    cell = forecast.cell_at(np.nan_to_num(south, nan=999), np.nan_to_num(west))
    spacing_deg = min(np.diff(np.unique(ends), append=np.inf).min() for ends in (west, south))
    if (cell < 0).any() or 1.5 * forecast.step_deg < spacing_deg < np.inf:
        at = int(cell.argmin())
        raise InputError(
            f"the model has no cell like that at {west[at]:g}, {south[at]:g} in {path}; make its "
            "region cover the experiment's, with the same grid_step_deg and grid_alignment"
        )
    return forecast.cells(np.unique(cell))
