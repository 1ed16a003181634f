"""The verification of maps as probabilities, beside a fixed map of past seismicity."""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from quakecast.core.arrays import Floats, Ints, Json, Table, content_key, records
from quakecast.core.errors import CoverageError
from quakecast.core.events import MAG_TOLERANCE, Events, Selection
from quakecast.core.intermediate import Computed, Intermediate, Stage, Workspace
from quakecast.core.sphere import KM_PER_DEGREE, distance_km
from quakecast.core.time import DAY_US, DAYS_PER_YEAR, Period, day
from quakecast.evaluation.blocks import MIN_BLOCKS, Blocks, block_length
from quakecast.evaluation.probabilities import MapTally, Scorer, joined
from quakecast.evaluation.reference import seismicity_weights
from quakecast.evaluation.targets import Targets, without_aftershocks
from quakecast.experiments.base import FITS_PER_CHUNK, Catalogs, Outcome, table_of
from quakecast.experiments.probabilities import scores
from quakecast.experiments.probabilities.issued import issued_by
from quakecast.experiments.probabilities.specs import VerifySpec
from quakecast.experiments.specs import Scored
from quakecast.experiments.variants import Variant
from quakecast.models.horizon import HorizonConfig
from quakecast.models.registry import build_engine
from quakecast.version import __version__

ALGORITHM_VERSION = 1
_VALUES_PER_CHUNK = 2_000_000


class Verification:
    """Serves `verify`, and `evaluate` of a probability model with the default options."""

    def __init__(
        self, spec: Scored, model: HorizonConfig, variants: list[Variant], catalogs: Catalogs
    ) -> None:
        if not isinstance(spec, VerifySpec):
            spec = VerifySpec.model_construct(
                type="verify", start=spec.start, end=spec.end, targets=spec.targets
            )
        self._spec, self._model, self._span = spec, model, spec.period()
        self._periods, self._rule = spec.periods(model), spec.target_rule(model)
        if spec.end > catalogs.now_us:
            raise CoverageError(f"end ({day(spec.end)}) has not come yet; choose an earlier time")
        self._snapshots = catalogs.scored_by(model, self._span)
        for period in (self._periods[0], self._periods[-1]):
            model.check_coverage(self._snapshots, Period(period.start_us, period.start_us + 1))
        self._engine, self._mags = build_engine(model, self._snapshots), spec.target_mags(model)
        self._issued = issued_by(self._engine, model, self._mags)
        self._target_catalog = catalogs.snapshot(self._rule.catalog or model.catalog, model)
        self._targets = self._targets_in(self._span)
        self._fits = self._engine.intermediates(self._periods)
        self._smoothing_km = spec.smoothing_km or max(
            self._issued.smoothing_km, model.grid_step_deg * KM_PER_DEGREE / 2
        )

    def _targets_in(self, span: Period, margin_km: float = 0.0) -> Targets:
        # Magnitudes are not rounded here: the probabilities are for these very limits.
        (low, high), depth_km = self._mags, self._rule.max_depth_km
        selection = Selection(
            region=self._model.region,
            min_mag=low,
            max_depth_km=depth_km,
            unknown_depth=self._model.unknown_depth,
            margin_km=margin_km,
        )
        events = selection.select(self._issued.candidates(self._target_catalog, span))
        events = events[events.mag < high - MAG_TOLERANCE]
        return without_aftershocks(events, self._target_catalog, self._rule, span)

    def _cells_of(self, events: Events) -> Ints:
        """Return each event's cell. One on the fringe, in no cell of the map, has the nearest."""
        grid, inside = self._model.grid(), self._model.inside()
        numbers = np.append(np.where(inside.ravel(), inside.cumsum() - 1, -1), -1)
        cells: Ints = numbers[grid.flat_cells(events.latitude, events.longitude)]
        rows, columns = np.nonzero(inside)
        centres = grid.latitudes()[rows], grid.longitudes()[columns]
        for lost in np.flatnonzero(cells < 0):
            cells[lost] = distance_km(
                events.latitude[lost], events.longitude[lost], *centres
            ).argmin()
        return cells

    @cached_property
    def _past(self) -> tuple[Events, int, float]:
        """The small earthquakes before the span, and the targets before it with their days."""
        events, start_us = self._snapshots["catalog"].events, self._span.start_us
        covered = self._target_catalog.coverage.span()
        before = Period(min(covered.start_us, start_us) if covered else start_us, start_us)
        count = len(self._targets_in(before).events) if before.start_us < start_us else 0
        days = (before.end_us - before.start_us) / DAY_US
        return self._model.select(events[events.time_us < start_us]), count, days

    def _baseline_per_day(self) -> Floats:
        (small, count, days), model = self._past, self._model
        if not count:
            # Nothing earlier gives a rate, so it has the span's own, as the uniform model does.
            count = max(len(self._targets.events), 1)
            days = (self._span.end_us - self._span.start_us) / DAY_US
        grid, inside = model.grid(), model.inside()
        weights = seismicity_weights(grid, inside, small, self._smoothing_km)
        weights = (weights / grid.row_areas_km2()[:, None])[inside] * self._issued.area_km2
        return weights * (count / days / float(weights.sum()))

    @cached_property
    def _scorer(self) -> Scorer:
        events, skips = self._targets.events, self._spec.null_cells == "skip"
        cells, nearby = self._cells_of(events), self._targets_in(self._span, self._model.margin_km)
        return Scorer(self._issued, events, cells, nearby.events, self._baseline_per_day(), skips)

    @cached_property
    def _chunks(self) -> list[Intermediate]:
        spec, model = self._spec, self._model
        read = [*self._snapshots.values(), self._target_catalog]
        held = [(one.checksum(spec.end), str(one.coverage.span())) for one in read]
        asked = [self._rule.model_dump(), spec.null_cells, self._smoothing_km]
        times_us = [[period.start_us, period.end_us] for period in self._periods]
        versions = [__version__, ALGORITHM_VERSION, self._engine.input_key(self._periods[-1])]
        key = content_key(["verify", versions, model.model_dump(), asked, spec.end, times_us, held])
        # A rate model's maps are slow, and an activation model's are quicker many at a time.
        most = 8 if model.forecast_kind == "rate" else 500
        size = max(1, min(most, _VALUES_PER_CHUNK // int(model.inside().sum())))
        runs = (slice(first, first + size) for first in range(0, len(self._periods), size))
        return [
            Intermediate(
                self._span, partial(content_key, [key, run.start]), partial(self._tally, run)
            )
            for run in runs
        ]

    def _tally(self, run: slice, workspace: Workspace) -> Computed:
        periods, tallies = self._periods[run], []
        replaced_us = [*(period.start_us for period in self._periods[1:]), self._span.end_us][run]
        for one in zip(
            periods, replaced_us, self._issued.expectations(periods, workspace), strict=True
        ):
            workspace.checkpoint()
            tallies.append(self._scorer.tally(*one))
        return Computed({}, joined(tallies))

    def _review(self, workspace: Workspace) -> list[str]:
        return self._engine.review(list(workspace.summaries(self._fits).values()))

    def stages(self, workspace: Workspace) -> Iterator[Stage]:
        yield Stage("fitting windows", self._fits, 0.5, FITS_PER_CHUNK)
        self._review(workspace)
        yield Stage("scoring maps", self._chunks, 0.9)

    def _blocks(self) -> Blocks:
        spec, times = self._spec, len(self._periods)
        step_days = spec.step(self._model) * DAYS_PER_YEAR
        length = block_length(times, spec.horizon_us(self._model) / DAY_US / step_days - 1e-9)
        if spec.block_days is not None:
            length = max(1, round(spec.block_days / step_days))
        return Blocks(times, length, spec.simulations, spec.simulation_seed, spec.confidence)

    def finish(self, workspace: Workspace) -> Outcome:
        spec, model, blocks = self._spec, self._model, self._blocks()
        tally = joined([workspace.fetch(chunk).arrays for chunk in self._chunks])
        targets, scored = self._targets.events, int(tally["scored_targets"].sum())
        result = scores.scores_of(tally, scores.MODEL, blocks, spec.bootstraps)
        workspace.checkpoint()
        small, count, _ = self._past
        baseline = {"smoothing_km": self._smoothing_km, "events": len(small), "targets": count}
        result |= scores.differences(tally, blocks) | {
            "baseline": scores.scores_of(tally, scores.BASELINE, blocks, 0) | baseline,
            "target_events": len(targets),
            "scored_targets": scored,
            "unscored_targets": len(targets) - scored,
            "null_share": 1 - float(tally["valued_cells"].mean()) / len(self._issued.area_km2),
            "issue_times": len(self._periods),
            "issue_times_with_targets": int(tally["has_curve"].sum()),
            "horizon_days": spec.horizon_us(model) / DAY_US,
            "step_years": spec.step(model),
            "block_issue_times": blocks.length,
            "probability_of": self._issued.reach,
            "in_sample": model.in_sample(self._span) is not None,
        }
        record = {
            "targets": records(targets.table()),
            "aftershocks": self._targets.aftershocks,
            "target_rule": self._rule.model_dump(),
            "target_catalog": self._target_catalog.describe(),
            "config": model.model_dump(mode="json"),
            "catalogs": {role: read.describe() for role, read in self._snapshots.items()},
            "software_version": __version__,
            "warnings": self._warnings(result, tally, workspace),
        }
        verdict = {"verdict": scores.verdict(result, spec.confidence)}
        tables = self._tables(result, tally)
        return Outcome(verdict | result | self._span.describe() | record, tables)

    def _warnings(self, result: Json, tally: MapTally, workspace: Workspace) -> list[str]:
        found = [self._model.in_sample(self._span), *self._review(workspace)]
        found += [*self._engine.cautions(self._periods), *self._targets.warnings]
        if result["unscored_targets"]:
            found.append(
                f"{result['unscored_targets']} of {result['target_events']} targets fell where or "
                "when there was no value. The Brier, reliability and rate scores are of cells "
                "that have one, for the model and its references alike, so they compare poorly "
                "between models with different nulls."
            )
        if impossible := int(tally["impossible_targets"][:, scores.MODEL].sum()):
            found.append(f"{impossible} targets had a rate of zero, so there is no log-likelihood.")
        if result["auc"] is not None and result["auc_interval"] is None:
            found.append(
                f"The targets lie in fewer than {MIN_BLOCKS} blocks of time, so there are no "
                "intervals. Take a longer span or smaller targets."
            )
        if self._rule.aftershock_days or self._rule.max_depth_km != self._model.max_depth_km:
            found.append(
                f"The probabilities are for all targets down to {self._model.max_depth_km:g} km, "
                "aftershocks too. They are not rescaled to this target rule, and the baseline is."
            )
        if not len(self._past[0]):
            found.append("No earthquake comes before start, so the baseline is a uniform map.")
        if not self._past[1]:
            found.append("No target comes before start, so the baseline has the span's own rate.")
        return list(dict.fromkeys(text for text in found if text))

    def _tables(self, result: Json, tally: MapTally) -> dict[str, Table]:
        starts = np.array([period.start_us for period in self._periods], "datetime64[us]")
        counts = {name: tally[name].astype(np.int64) for name in ("struck_cells", "valued_cells")}
        tables: dict[str, Table] = {
            "issue_times": {"time": starts, **counts, **scores.areas_in_time(tally)},
            "targets": self._targets.events.table(),
        }
        if curves := result["roc"]:
            columns = {name: curves[name] for name in ("false_alarm_rate", "hit_rate")}
            columns["baseline_hit_rate"] = result["baseline"]["roc"]["hit_rate"]
            columns |= {f"bootstrap_{n}": one for n, one in enumerate(curves["bootstraps"], 1)}
            tables["roc"] = {name: np.array(column) for name, column in columns.items()}
        rows = [
            {"of": name}
            | {key: value for key, value in row.items() if key != "interval"}
            | dict(zip(("low", "high"), row["interval"] or (None, None), strict=True))
            for name, scored in (("model", result), ("baseline", result["baseline"]))
            for row in scored["reliability"]
        ]
        return tables | ({"reliability": table_of(rows)} if rows else {})
