"""The replay: every model's forecast at every step, on one scoreboard."""

from collections.abc import Iterator
from dataclasses import replace

from quakecast.core.intensity import Mags
from quakecast.core.intermediate import Stage, Workspace
from quakecast.core.targets import TargetRule
from quakecast.core.time import Period
from quakecast.experiments.base import Catalogs, Outcome, given
from quakecast.experiments.joint import JointExperiment, Models
from quakecast.experiments.replay.entrants import Entrant, SteadyGrid
from quakecast.experiments.replay.replayed import Replayed
from quakecast.experiments.replay.scoreboard import Scoreboard
from quakecast.experiments.replay.spec import RankingSpec, ReplaySpec


def with_grids(
    spec: RankingSpec, models: Models, catalogs: Catalogs, periods: list[Period]
) -> tuple[dict[str, Entrant], TargetRule]:
    """Return the CSEP grids that a spec names, and the targets that they and the models share."""
    grids = {name: given(catalogs.gridded, "grid", name) for name in spec.gridded_names()}
    span = Period(periods[0].start_us, periods[-1].end_us)
    ranges: dict[str, tuple[Mags, float | None]] = {
        name: ((float(grid.mag_edges[0]), float(grid.mag_edges[-1])), grid.max_depth_km)
        for name, (grid, _) in grids.items()
    }
    entrants: dict[str, Entrant] = {
        name: SteadyGrid(name, grid, own or span, periods) for name, (grid, own) in grids.items()
    }
    return entrants, spec.target_rule(models, ranges)


class Replay(JointExperiment[ReplaySpec]):
    def __init__(self, spec: ReplaySpec, catalogs: Catalogs) -> None:
        super().__init__(spec, catalogs)
        periods = spec.periods()
        grids, rule = with_grids(spec, self.models, catalogs, periods)
        entrants: dict[str, Entrant] = {
            name: Replayed(name, model, spec, catalogs) for name, model in self.models.items()
        }
        first_step = spec.start // spec.step_us
        self.board = Scoreboard(spec, entrants | grids, periods, rule, catalogs, first_step)

    def stages(self, workspace: Workspace) -> Iterator[Stage]:
        return self.board.stages(workspace)

    def finish(self, workspace: Workspace) -> Outcome:
        outcome, spec = self.board.finish(workspace), self.spec
        asked = spec.model_dump(include={"step_days", "refit_days", "as_known"})
        asked["horizon_days"] = spec.horizon_days or spec.step_days
        return replace(outcome, result=outcome.result | asked | spec.period().describe())
