"""`quakecast run`: the experiments of a TOML file, with no server."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from quakecast.core.errors import InputError, quoted


class FigureFormat(StrEnum):
    PDF = "pdf"
    SVG = "svg"


def _files(flag: str, pairs: list[str] | None) -> dict[str, Path]:
    files = {}
    for pair in pairs or []:
        name, _, path = pair.partition("=")
        if not path:
            raise InputError(f"{flag} {quoted(pair)} must be NAME=FILE")
        files[name] = Path(path)
    return files


def run(
    file: Annotated[Path, typer.Argument(help="A study file in TOML.")],
    out: Annotated[
        Path | None, typer.Option(help="Folder for the results.", show_default="out/<file's name>")
    ] = None,
    catalog: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=FILE", help="Read one of the study's catalogs from this file."),
    ] = None,
    surface: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=FILE", help="Read a slab surface from this file."),
    ] = None,
    cache: Annotated[
        Path | None, typer.Option(help="Folder for finished work.", show_default="<out>/cache")
    ] = None,
    threads: Annotated[
        int | None, typer.Option(min=1, help="By default one for each core.")
    ] = None,
    figures: Annotated[
        list[FigureFormat] | None, typer.Option(help="Also write every figure in this format.")
    ] = None,
    plate_boundaries: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw these GeoJSON lines on every map.")
    ] = None,
) -> None:
    """Run a study's experiments, and write tables, figures, result.json and report.html."""
    from rich.console import Console
    from rich.progress import Progress, TextColumn

    from quakecast.experiments.sources import at_hand, read_surfaces
    from quakecast.experiments.workspace import LocalWorkspace, OnProgress, make_folder
    from quakecast.formats import drawing
    from quakecast.formats.boundaries import read_boundaries
    from quakecast.report.writing import distinct_warnings
    from quakecast.study_file import load_study, run_study, write_study

    study = load_study(file, _files("--catalog", catalog), _files("--surface", surface))
    boundaries = read_boundaries(plate_boundaries) if plate_boundaries else []
    folder, surfaces = out or Path("out", file.stem), read_surfaces(study.surfaces, file.parent)
    catalogs = {name: source.read(file.parent) for name, source in study.catalogs.items()}
    make_folder(folder)
    console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
    columns = TextColumn("{task.description}", markup=False), *Progress.get_default_columns()[1:]
    with Progress(*columns, console=console, transient=True) as bar:
        task = bar.add_task("checking the experiments", total=None)

        def watch(name: str) -> OnProgress:
            console.print(f"Running {name}")
            return lambda stage, done, total: bar.update(
                task, description=stage, completed=done, total=total
            )

        workspace = LocalWorkspace(cache or folder / "cache", threads)
        try:
            finished = run_study(study, at_hand(catalogs, surfaces), workspace, watch)
        except KeyboardInterrupt:
            console.print("Stopped. The same command goes on from the work that is finished.")
            raise
        bar.update(task, description="drawing the figures")
        with drawing.using(drawing.Options(list(map(str, figures or [])), boundaries)):
            sections = write_study(study, catalogs, finished, folder)
    for section in sections:
        console.print(f"\n{section.title}\n  {' '.join(section.verdicts)}")
    for warning in distinct_warnings(sections):
        console.print(f"\nWarning: {warning}")
    console.print(f"\nReport: {folder / 'report.html'}")
