"""The three-state alarm rule, for many values of Tq, R, Ta and the undecidable rule at once."""

from collections.abc import Mapping, Sequence

import numpy as np

from quakecast.core.arrays import Bools, Codes, Ints
from quakecast.core.forecast import OFF, ON, UNDECIDABLE
from quakecast.models.quiescence.config import QuiescenceConfig
from quakecast.models.quiescence.quiet import Quiet
from quakecast.models.quiescence.reach import Reach, Ticks, runs_of
from quakecast.seismicity.compiled import kernel

NEVER = -(2**31)


class AlarmHistory:
    """When each cell last had an anomaly, or a reason to be undecidable, within reach.

    Only the latest time matters, so the same record answers for every Ta.
    """

    def __init__(self, configs: Sequence[QuiescenceConfig], inside: Bools) -> None:
        self.config, self._inside, self._grid = configs[0], inside, configs[0].grid()
        self._tq_years = sorted({config.tq_years for config in configs})
        radii_km = sorted({config.radius_km for config in configs})
        self.reaches = {radius_km: Reach(self._grid, radius_km) for radius_km in radii_km}
        self._pairs = sorted({(config.radius_km, config.tq_years) for config in configs})
        self._doubts = sorted({(config.radius_km, config.undecidable_rule) for config in configs})
        rules = [
            (
                self._doubts.index((config.radius_km, config.undecidable_rule)),
                self._pairs.index((config.radius_km, config.tq_years)),
                config.lookback_steps,
                row,
                radii_km.index(config.radius_km),
                config.undecidable_rule == "any_undetectable",
            )
            for row, config in enumerate(configs)
        ]
        # Sorted, so that models which read the same records come together.
        self._rules = np.array(sorted(rules), dtype=np.int64)
        self._alarmed = self._records(len(self._pairs))
        self._judged = self._records(len(self._doubts))
        (self._near_detectable, self.undetectable) = self._records(2)

    def _records(self, count: int) -> Ticks:
        return np.full((count, *self._grid.shape), NEVER, dtype=np.int32)

    def add(self, tick: int, quiet: Quiet) -> None:
        config, columns = self.config, self._grid.columns
        anomalies = {
            years: runs_of(quiet.cells[quiet.lasted(config, tick, years)], columns)
            for years in self._tq_years
        }
        for (radius_km, years), record in zip(self._pairs, self._alarmed, strict=True):
            self.reaches[radius_km].stamp(anomalies[years], record, tick)

        blind = self._inside.flatten()
        blind[quiet.cells] = False
        np.copyto(self.undetectable.ravel(), tick, where=blind)
        detectable, blind_runs = runs_of(quiet.cells, columns), None
        self.reaches[max(self.reaches)].stamp(detectable, self._near_detectable, tick)
        for (radius_km, rule), record in zip(self._doubts, self._judged, strict=True):
            if rule == "cell_never_detectable":
                record.ravel()[quiet.cells] = tick
            elif rule == "none_detectable":
                self.reaches[radius_km].stamp(detectable, record, tick)
            else:
                if blind_runs is None:
                    blind_runs = runs_of(np.flatnonzero(blind), columns)
                self.reaches[radius_km].stamp(blind_runs, record, tick)

    def may_decide(self, tick: int) -> Bools:
        first_tick = tick - int(self._rules[:, 2].max())
        near: Bools = (self._near_detectable >= first_tick) & self._inside
        return near

    def codes(self, tick: int, masked: Mapping[float, Bools], cells: Ints) -> Codes:
        """Return each model's states in some cells, which are given by flat index."""
        hidden = np.zeros((len(self.reaches), len(cells)), dtype=np.bool_)
        for row, radius_km in zip(hidden, self.reaches, strict=True):
            if radius_km in masked:
                row[:] = masked[radius_km].ravel()[cells]
        return _codes(
            self._rules,
            self._alarmed.reshape(len(self._alarmed), -1),
            self._judged.reshape(len(self._judged), -1),
            hidden,
            cells,
            tick,
        )


def decided_cells(histories: Sequence[AlarmHistory], tick: int) -> Ints:
    """Return the cells that some model may decide. All others are undecidable."""
    return np.flatnonzero(np.logical_or.reduce([history.may_decide(tick) for history in histories]))


@kernel
def _codes(
    rules: Ints, alarmed: Ticks, judged: Ticks, masked: Bools, cells: Ints, tick: int
) -> Codes:
    """A mask overrides an alarm, and an alarm overrides the undecidable rule."""
    codes = np.empty((len(rules), len(cells)), np.int8)
    alarmed_at, judged_at = np.empty(len(cells), np.int32), np.empty(len(cells), np.int32)
    last_doubt = last_pair = -1
    for rule in range(len(rules)):
        doubt, pair, radius = rules[rule, 0], rules[rule, 1], rules[rule, 4]
        judged_is_doubt = rules[rule, 5] == 1
        if doubt != last_doubt:
            always_in_doubt = np.int32(tick if judged_is_doubt else NEVER)
            for k in range(len(cells)):
                found = judged[doubt, np.uint64(cells[k])]
                judged_at[k] = always_in_doubt if masked[radius, k] else found
        if pair != last_pair:
            for k in range(len(cells)):
                found = alarmed[pair, np.uint64(cells[k])]
                alarmed_at[k] = np.int32(NEVER) if masked[radius, k] else found
        last_doubt, last_pair = doubt, pair
        first_tick, row = np.int32(tick - rules[rule, 2]), codes[rules[rule, 3]]
        for k in range(len(cells)):
            in_doubt = (judged_at[k] >= first_tick) == judged_is_doubt
            otherwise = np.int8(UNDECIDABLE) if in_doubt else np.int8(OFF)
            row[k] = np.int8(ON) if alarmed_at[k] >= first_tick else otherwise
    return codes
