"""The maps of one step of a scoreboard, which keeps only their tallies."""

from quakecast.core.intermediate import Workspace
from quakecast.experiments.base import Outcome, Staged
from quakecast.experiments.replay.scoreboard import Scoreboard


class StepMaps(Staged):
    def __init__(self, board: Scoreboard, at_us: int) -> None:
        self._board, self._at_us = board, at_us

    def finish(self, workspace: Workspace) -> Outcome:
        return self._board.maps_at(self._at_us, workspace)
