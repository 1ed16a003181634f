"""The report's table of our scores beside the paper's."""

from quakecast.report.alarms import SCORES
from quakecast.report.section import Finished, Section


def describe(section: Section, finished: Finished) -> None:
    if not (paper := finished.outcome.result.get("beside_paper")):
        return
    section.verdicts.append(paper["verdict"])
    columns = {"paper_model": "model", "start": "from", "end": "to"}
    columns |= {"tq_years": "Tq", "radius_km": "R", "ta_years": "Ta"}
    for name, letter in (SCORES | {"alerted": "alerted"}).items():
        columns |= {name: letter, f"paper_{name}": "paper"}
    caption = (
        "Beside Katsumata and Nakatani (2021). Alerted: 1 hit, 0 missed, and - undecidable, "
        "which the paper leaves out"
    )
    section.add(caption, paper["rows"], columns)
