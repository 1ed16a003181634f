"""Writing a finished study to a folder."""

import base64
import re
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

import jinja2

from quakecast.experiments.base import Outcome
from quakecast.formats.tables import table_csv
from quakecast.report.section import Section
from quakecast.version import __version__


def distinct_warnings(sections: Sequence[Section]) -> list[str]:
    """Return each warning once. Experiments that read other years word it with other figures."""
    texts = (text for section in sections for text in section.warnings)
    return list({re.sub(r" [0-9][0-9.,-]*", "", text): text for text in texts}.values())


def write_experiment(folder: Path, outcome: Outcome, section: Section) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for name, table in outcome.tables.items():
        (folder / f"{name}.csv").write_bytes(table_csv(table))
    for picture in section.pictures:
        (folder / f"{picture.name}.png").write_bytes(picture.png)
        for suffix, content in picture.vectors.items():
            (folder / f"{picture.name}.{suffix}").write_bytes(content)


def write_page(path: Path, sections: Sequence[Section], **values: object) -> None:
    """Write the report as one file. `values` are the template's other variables."""
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    environment.filters["base64"] = lambda png: base64.b64encode(png).decode()
    source = files(__package__).joinpath("report.html").read_text("utf-8")
    template = environment.from_string(source)
    warnings = distinct_warnings(sections)
    page = template.render(sections=sections, warnings=warnings, version=__version__, **values)
    path.write_text(page, encoding="utf-8")
