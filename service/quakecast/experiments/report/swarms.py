"""What the report says about swarms and the sequential test."""

from quakecast.experiments.report.section import Section
from quakecast.experiments.study import Finished


def describe(section: Section, finished: Finished) -> None:
    """Add an experiment's tables and figures."""
