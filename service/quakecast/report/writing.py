"""Writing a finished study to a folder."""

import base64
import re
from collections.abc import Mapping, Sequence
from importlib.resources import files
from pathlib import Path

import jinja2
import orjson

from quakecast.experiments.sources import Catalog
from quakecast.formats.tables import table_csv
from quakecast.report.section import Section
from quakecast.report.sections import describe
from quakecast.study_file import Finished, Study
from quakecast.version import __version__


def distinct_warnings(sections: Sequence[Section]) -> list[str]:
    """Return each warning once. Experiments that read other years word it with other figures."""
    texts = (text for section in sections for text in section.warnings)
    return list({re.sub(r" [0-9][0-9.,-]*", "", text): text for text in texts}.values())


def write_study(
    study: Study, catalogs: Mapping[str, Catalog], finished: Sequence[Finished], folder: Path
) -> list[Section]:
    """Write result.json, each experiment's tables and figures, and report.html."""
    read = {
        name: {
            "source": source.bundled or Path(source.file or "").name,
            "events": len(catalogs[name]),
            "covers": str(catalogs[name].snapshot.coverage.span() or "nothing"),
            "notices": catalogs[name].notices,
        }
        for name, source in study.catalogs.items()
    }
    config = study.model.model_dump(mode="json")
    result = {"title": study.title, "software_version": __version__, "catalogs": read}
    results = {one.name: {"type": one.entry.type} | one.outcome.result for one in finished}
    text = orjson.dumps(
        result | {"model": config, "experiments": results}, option=orjson.OPT_INDENT_2
    )
    (folder / "result.json").write_bytes(text)
    sections = []
    for one in finished:
        own = folder / "experiments" / one.name
        own.mkdir(parents=True, exist_ok=True)
        for name, table in one.outcome.tables.items():
            (own / f"{name}.csv").write_bytes(table_csv(table))
        sections.append(describe(one))
        for picture in sections[-1].pictures:
            (own / f"{picture.name}.png").write_bytes(picture.png)
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    environment.filters["base64"] = lambda png: base64.b64encode(png).decode()
    template = environment.from_string(
        files(__package__).joinpath("report.html").read_text("utf-8")
    )
    page = template.render(
        study=study,
        has_alarms=any(one.model.forecast_kind == "alarm" for one in finished),
        catalogs=read,
        sections=sections,
        warnings=distinct_warnings(sections),
        config=orjson.dumps(config, option=orjson.OPT_INDENT_2).decode(),
        version=__version__,
    )
    (folder / "report.html").write_text(page, encoding="utf-8")
    return sections
