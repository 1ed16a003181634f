"""The sources of a scoreboard's forecasts."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence

from quakecast.core.arrays import Floats, Json, content_key
from quakecast.core.errors import prefixed
from quakecast.core.forecast import Kind, StateMap
from quakecast.core.gridded import Gridded
from quakecast.core.intermediate import Stage, Workspace
from quakecast.core.time import Period
from quakecast.evaluation.scoreboard.common_grid import Layout
from quakecast.models.base import ModelConfig
from quakecast.models.horizon import HorizonConfig

Issued = Floats | StateMap
"""Expected events, with the magnitude bins last; or an alarm map."""


class Entrant(ABC):
    """A source of one forecast for each of a scoreboard's periods, which `steps` number."""

    kind: Kind
    # An alarm model has none, as it does not narrow the common grid.
    layout: Layout | None
    # For each step, a hash of all that decides its forecast.
    keys: Sequence[str]

    @abstractmethod
    def issue(self, steps: Sequence[int], workspace: Workspace) -> Iterator[Issued]: ...

    @abstractmethod
    def describe(self, workspace: Workspace) -> Json:
        """Return its `kind`, `in_sample` and `warnings`, and whatever else a result records."""

    def stages(self, workspace: Workspace) -> Iterator[Stage]:
        """Yield the stored work that its forecasts read."""
        return iter(())


def layout_of(model: ModelConfig) -> Layout | None:
    if not isinstance(model, HorizonConfig):
        return None
    return Layout.of_grid(model.grid(), model.inside(), model.cell_areas_km2(), model.mag_edges())


class SteadyGrid(Entrant):
    """A CSEP grid, whose rates are for its own period and are taken as steady."""

    kind = "rate"

    def __init__(self, name: str, grid: Gridded, own: Period, periods: Sequence[Period]) -> None:
        with prefixed(f"grid '{name}': "):
            self.layout = Layout.of_gridded(grid)
        self._grid, self._own, checksum = grid, own, grid.checksum()
        self._span = Period(periods[0].start_us, periods[-1].end_us)
        self._shares = [period.length_us / own.length_us for period in periods]
        self.keys = [content_key([checksum, share]) for share in self._shares]

    def issue(self, steps: Sequence[int], workspace: Workspace) -> Iterator[Issued]:
        return (self._grid.counts * self._shares[step] for step in steps)

    def describe(self, workspace: Workspace) -> Json:
        warnings = []
        if self._own.overlap_us(self._span) < self._span.length_us:
            warnings.append(f"Its rates are for {self._own}, and are taken as steady beyond that.")
        # It may have been made from anything before its own start.
        in_sample = self._own.start_us > self._span.start_us
        described = {"kind": "gridded", "checksum": self._grid.checksum()} | self._own.describe()
        return described | {"in_sample": in_sample, "warnings": warnings}
