"""Scoring several sources of forecasts on one grid and one set of targets."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial
from itertools import groupby

import numpy as np

from quakecast.core.arrays import Floats, Json, Table, content_key, table_of
from quakecast.core.errors import InputError
from quakecast.core.forecast import StateMap
from quakecast.core.intermediate import Computed, Intermediate, Stage, Workspace
from quakecast.core.likelihood import likelihood_named
from quakecast.core.sphere import wrap_longitude
from quakecast.core.targets import TargetRule
from quakecast.core.time import DAY_US, Period
from quakecast.evaluation.scoreboard import tables, verdicts
from quakecast.evaluation.scoreboard.common_grid import CommonGrid
from quakecast.evaluation.scoreboard.jackknife import MIN_BLOCKS, Jackknife, usual_block
from quakecast.evaluation.scoreboard.ranking import Ranking, Steps, alarm_row
from quakecast.evaluation.scoreboard.tally import alarm_tally, merged, rate_tally, sample_cells
from quakecast.evaluation.tallies import SCORER_VERSION
from quakecast.experiments.base import Catalogs, Outcome, Staged, interval_columns
from quakecast.experiments.replay.entrants import Entrant
from quakecast.experiments.replay.spec import RankingSpec
from quakecast.experiments.replay.warnings import target_warnings
from quakecast.version import __version__

_STEPS_PER_CHUNK = 32
_MAX_TRIALS = 5_000_000


class Scoreboard(Staged):
    """Tallies each entrant's forecasts, and ranks them. The first entrant is the baseline.

    Tallies are stored by chunks of steps, and those of a chunk that is not full singly too. So a
    longer span computes only its new steps. `first_step` numbers the first on a lattice that other
    spans share.
    """

    def __init__(
        self,
        spec: RankingSpec,
        entrants: Mapping[str, Entrant],
        periods: Sequence[Period],
        rule: TargetRule,
        catalogs: Catalogs,
        first_step: int = 0,
    ) -> None:
        self._spec, self._entrants, self._periods = spec, entrants, periods
        self._rule, self._catalogs, self._first_step = rule, catalogs, first_step
        self._baseline = next(iter(entrants))
        layouts = {name: one.layout for name, one in entrants.items() if one.layout}
        assert rule.max_mag is not None
        self._grid = CommonGrid(layouts, (rule.min_mag, rule.max_mag))
        self._span = Period(periods[0].start_us, periods[-1].end_us)
        self._targets, self._chosen_by = catalogs.targets(
            catalogs.model(self._baseline), rule, self._span
        )
        located = self._grid.locate(self._targets.events)
        # With gaps between the periods, some earthquakes meet no forecast.
        steps = Steps(periods, located)
        if (trials := int(steps.counts.sum())) > _MAX_TRIALS:
            raise InputError(
                f"the forecasts meet {trials:,} targets in all, and the limit is {_MAX_TRIALS:,}; "
                "raise the targets' min_mag, or let the forecasts overlap less"
            )
        self._steps = Steps(periods, self._grid.locate(located.events[np.unique(steps.target)]))

    @cached_property
    def _step_keys(self) -> list[str]:
        shared, steps = ["scoreboard", SCORER_VERSION, self._grid.key], self._steps
        located = steps.targets
        places = np.array([located.events.latitude, located.events.longitude, located.mag_bin]).T
        return [
            content_key([shared, period.start_us, period.end_us], places[first : first + count])
            for period, first, count in zip(self._periods, steps.first, steps.counts, strict=True)
        ]

    def _item(self, name: str, steps: Sequence[int]) -> Intermediate:
        entrant, base = self._entrants[name], self._entrants[self._baseline]
        # Only alarms and probabilities read the baseline's forecasts.
        sources = [entrant] if entrant.kind == "rate" else [entrant, base]

        def key() -> str:
            return content_key([[self._step_keys[n], *(s.keys[n] for s in sources)] for n in steps])

        span = Period(self._periods[steps[0]].start_us, self._periods[steps[-1]].end_us)
        return Intermediate(span, key, partial(self._compute, name, steps))

    @cached_property
    def _items(self) -> dict[str, list[Intermediate]]:
        every, size = range(len(self._periods)), _STEPS_PER_CHUNK
        runs = [[*run] for _, run in groupby(every, lambda n: (self._first_step + n) // size)]
        return {name: [self._item(name, steps) for steps in runs] for name in self._entrants}

    def _compute(self, name: str, steps: Sequence[int], workspace: Workspace) -> Computed:
        singles = {step: self._item(name, [step]) for step in steps}
        stored = workspace.stored([*singles.values()]) if len(steps) > 1 else {}
        found = {n: workspace.fetch(one).arrays for n, one in singles.items() if one.key in stored}
        missing = [step for step in steps if step not in found]
        for step, tally in zip(missing, self._tallies(name, missing, workspace), strict=True):
            workspace.checkpoint()
            found[step] = tally
            if 1 < len(steps) < _STEPS_PER_CHUNK:
                workspace.fetch(replace(singles[step], compute=partial(_given, tally)))
        return Computed({}, merged([found[step] for step in steps]))

    def _regridded(
        self, name: str, steps: Sequence[int], workspace: Workspace
    ) -> Iterator[tuple[Floats, Floats]]:
        for step, counts in zip(steps, self._entrants[name].issue(steps, workspace), strict=True):
            assert not isinstance(counts, StateMap)
            yield self._grid.regriddings[name].apply(counts, self._steps.during(step))

    def _tallies(self, name: str, steps: Sequence[int], workspace: Workspace) -> Iterator[Table]:
        entrant, grid, during = self._entrants[name], self._grid, self._steps.during
        base = self._regridded(self._baseline, steps, workspace)
        if entrant.kind == "alarm":
            samples = sample_cells(grid, self._catalogs.model(name).grid())
            for step, alarms in zip(steps, entrant.issue(steps, workspace), strict=True):
                assert isinstance(alarms, StateMap)
                yield alarm_tally(alarms, samples, next(base)[0], during(step).events)
            return
        issued = self._regridded(name, steps, workspace)
        for step, (by_cell, at_targets) in zip(steps, issued, strict=True):
            targets, blank = during(step), np.isnan(by_cell)
            if entrant.kind == "probability":
                # Where it gives no value it takes the baseline's, and so neither gains nor loses.
                by_cell = np.where(blank, next(base)[0], by_cell)
                at_targets = by_cell[targets.cell]
            elif blank.any():
                raise InputError(f"'{name}' has cells with no rate for {self._periods[step]}")
            yield rate_tally(grid, by_cell, at_targets, targets) | {"blank": blank.mean()[None]}

    def stages(self, workspace: Workspace) -> Iterator[Stage]:
        for entrant in self._entrants.values():
            yield from entrant.stages(workspace)
        in_time_order = [
            item for items in zip(*self._items.values(), strict=True) for item in items
        ]
        yield Stage("scoring forecasts", in_time_order, 0.97)

    def maps_at(self, time_us: int, workspace: Workspace) -> Outcome:
        """Return the last step that starts by a time, as it is scored. Alarms have no rates."""
        step = max(0, int(np.searchsorted(self._steps.start_us, time_us, "right")) - 1)
        cells, half_deg = self._grid.cells, self._grid.cells.step_deg / 2
        table: Table = {
            "latitude": np.round(cells.south + half_deg, 9),
            "longitude": np.round(wrap_longitude(cells.easting + half_deg), 9),
        }
        maps = []
        for name in (name for name, one in self._entrants.items() if one.kind != "alarm"):
            ((by_cell, _),) = self._regridded(name, [step], workspace)
            table[f"expected_events/{name}"] = by_cell
            maps.append({"model": name, "expected_events": float(np.nansum(by_cell))})
        result: Json = self._periods[step].describe() | {
            "maps": maps,
            "grid": self._grid.describe(),
        }
        targets = self._steps.during(step).events
        result |= {"target_events": len(targets), "warnings": []}
        return Outcome(result, {"cells": table, "targets": targets.table()})

    def _block_steps(self) -> int:
        steps, count = self._steps, len(self._steps)
        step_us = (steps.start_us[-1] - steps.start_us[0]) / (count - 1) if count > 1 else np.inf
        if self._spec.block_days is not None:
            return max(1, round(self._spec.block_days * DAY_US / step_us))
        return usual_block(count, int(np.searchsorted(steps.start_us, steps.end_us[0])))

    def finish(self, workspace: Workspace) -> Outcome:
        tallies = {
            name: merged([workspace.fetch(item).arrays for item in items])
            for name, items in self._items.items()
        }
        baseline, block_steps = self._baseline, self._block_steps()
        if zeros := int((tallies[baseline]["in_bin"] == 0).sum()):
            raise InputError(
                f"the baseline '{baseline}' has a rate of zero at {zeros:,} of the targets, so "
                "there is no gain over it; choose another baseline"
            )
        kinds = {name: entrant.kind for name, entrant in self._entrants.items()}
        ranking = Ranking(
            self._steps,
            {name: tally for name, tally in tallies.items() if kinds[name] != "alarm"},
            baseline,
            [name for name, kind in kinds.items() if kind == "probability"],
            Jackknife.of(len(self._steps), block_steps, self._spec.confidence),
        )
        about = {name: entrant.describe(workspace) for name, entrant in self._entrants.items()}

        def head(name: str) -> Json:
            return {"model": name} | {key: about[name][key] for key in ("kind", "in_sample")}

        rows = [head(name) | ranking.row(name) for name in ranking.order]
        rows = [
            row | {"verdict": verdicts.row_verdict(row, baseline, ranking.score)} for row in rows
        ]
        alarms = [head(n) | alarm_row(tallies[n]) for n, kind in kinds.items() if kind == "alarm"]
        pairs, count = ranking.pairs(), len(self._steps.targets.events)
        warnings = self._warnings(tallies, pairs)
        warnings += [f"'{n}': {text}" for n, one in about.items() for text in one.pop("warnings")]
        result = {
            "verdict": verdicts.verdict(rows, pairs, baseline, count),
            "baseline": baseline,
            "ranked_by": ranking.score,
            "ranking": rows,
            "alarms": alarms,
            "pairs": pairs,
            "forecasts": len(self._steps),
            "target_events": count,
            "largest_sequence": ranking.sequence(),
            "confidence": self._spec.confidence,
            "block_steps": block_steps,
            "grid": self._grid.describe(),
            "tile_deg": self._grid.tiles[0].step_deg,
        }
        drawn = {"cumulative": True, "pairs": count and pairs, "calibration": count, "map": True}
        result["figures"] = [name for name, has in (drawn | {"molchan": alarms}).items() if has]
        result |= self._chosen_by | likelihood_named("binned") | {"sources": about}
        result |= {"software_version": __version__, "warnings": warnings}
        return Outcome(result, self._tables(ranking, result))

    def _tables(self, ranking: Ranking, result: Json) -> dict[str, Table]:
        found = {
            "ranking": table_of([_flat(row) for row in result["ranking"]]),
            "alarms": table_of(result["alarms"]),
            "pairs": table_of([interval_columns(pair) for pair in result["pairs"]]),
            "steps": tables.steps_table(ranking),
            "targets": tables.targets_table(ranking),
            "calibration": tables.calibration_table(ranking),
            "map": tables.map_table(ranking, self._grid),
        }
        return {name: table for name, table in found.items() if table}

    def _warnings(self, tallies: Mapping[str, Table], pairs: Sequence[Json]) -> list[str]:
        found = [*self._targets.warnings, *self._grid.warnings()]
        found += target_warnings(self._spec, self._rule, self._grid, self._span, self._catalogs)
        for name, tally in tallies.items():
            if "blank" in tally and (blank := float(tally["blank"].mean())):
                found.append(
                    f"'{name}' has no value in {blank:.1%} of the cells and times. It takes the "
                    "baseline's there."
                )
        if any(pair["gain"] is not None and pair["interval"] is None for pair in pairs):
            found.append(
                f"The targets lie in fewer than {MIN_BLOCKS} blocks of time, so there are no "
                "intervals. Take a longer span or smaller targets."
            )
        return found


def _given(tally: Table, _: Workspace) -> Computed:
    return Computed({}, tally)


def _flat(row: Json) -> Json:
    row = interval_columns(row)
    row = interval_columns(row | {"interval": row["binary_interval"]}, "binary_interval_")
    parts = row["gain_parts"] or {}
    row |= {f"{part}_gain": parts.get(part) for part in ("number", "place", "magnitude")}
    return {name: row[name] for name in row if name not in ("binary_interval", "gain_parts")}
