"""Set-up's section of a study's report."""

from quakecast.experiments.base import Outcome
from quakecast.report.section import Section, short


def setup(section: Section, outcome: Outcome) -> None:
    result = outcome.result
    section.add(
        "Choices", result["choices"], {name: name for name in ("setting", "value", "reason")}
    )
    rows = [row | {"interval": short(row["interval"])} for row in result["ranking"]]
    columns = {"kind": "model", "information_gain": "gain", "interval": "95% interval"}
    columns |= {"expected_events": "expected", "target_events": "observed"}
    section.add("On the held-out time", rows, columns)
    section.add("Left out", result["left_out"], {"kind": "model", "reason": "reason"})
