"""The verification of maps as probabilities, beside a fixed map of past seismicity."""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from quakecast.core.arrays import Floats, Json, Table, content_key, records, stacked, table_of
from quakecast.core.events import Events
from quakecast.core.forecast import CellForecasts
from quakecast.core.grid import cell_numbers
from quakecast.core.intermediate import Computed, Intermediate, Stage, Workspace
from quakecast.core.likelihood import likelihood_named
from quakecast.core.sphere import KM_PER_DEGREE
from quakecast.core.time import DAY_US, DAYS_PER_YEAR, Period
from quakecast.evaluation import probability_scores as scores
from quakecast.evaluation.blocks import MIN_BLOCKS, Blocks, block_length
from quakecast.evaluation.probabilities import BASELINE, MODEL, MapTally, Scorer, rate_tally
from quakecast.evaluation.reference import seismicity_weights
from quakecast.evaluation.tallies import SCORER_VERSION
from quakecast.experiments.base import Catalogs, Experiment, Outcome, interval_columns, provenance
from quakecast.experiments.limits import require_room
from quakecast.experiments.rates.rate_cells import RateCells
from quakecast.experiments.specs import Scored
from quakecast.experiments.verify_spec import VerifySpec
from quakecast.models.engine import HasCircles
from quakecast.models.horizon import HorizonConfig
from quakecast.models.registry import fingerprint

_VALUES_PER_CHUNK = 2_000_000


class Verification(Experiment[Scored, HorizonConfig]):
    """Serves `verify`, and `evaluate` of a probability model with the default options."""

    spec: VerifySpec

    def __init__(self, spec: Scored, model: HorizonConfig, catalogs: Catalogs) -> None:
        # Limits apply to what was asked, not to the defaults that `evaluate` takes on.
        super().__init__(spec, model, catalogs)
        if not isinstance(spec, VerifySpec):
            spec = self.spec = VerifySpec.model_construct(
                type="verify", start=spec.start, end=spec.end, targets=spec.targets
            )
        self._periods, self._rule = spec.periods(model), spec.target_rule(model)
        require_room(model)
        self._snapshots = catalogs.scored_by(model, self.span)
        for period in (self._periods[0], self._periods[-1]):
            model.check_coverage(self._snapshots, Period(period.start_us, period.start_us + 1))
        self._engine, mags = model.engine(self._snapshots), spec.target_mags(model)
        self._issued: CellForecasts = (
            self._engine.circles(mags)
            if isinstance(self._engine, HasCircles)
            else RateCells(self._engine, model, mags)
        )
        self._area_km2 = model.cell_areas_km2()[model.inside()]
        self._observed = catalogs.observed(model, self._rule)
        self._targets, self._chosen_by = catalogs.targets(model, self._rule, self.span)
        self._smoothing_km = spec.smoothing_km or max(
            self._issued.smoothing_km, model.grid_step_deg * KM_PER_DEGREE / 2
        )

    @cached_property
    def _past(self) -> tuple[Events, int, float]:
        """The small earthquakes before the span, and the targets before it with their days."""
        events, start_us = self._snapshots["catalog"].events, self.span.start_us
        covered = self._observed.coverage.span()
        before = Period(min(covered.start_us, start_us) if covered else start_us, start_us)
        count = 0
        if before.length_us:
            count = len(self.model.select_targets(self._observed, before, self._rule).events)
        return self.model.select(events.before(start_us)), count, before.days

    def _baseline_per_day(self) -> Floats:
        (small, count, days), model = self._past, self.model
        if not count:
            # Nothing earlier gives a rate, so it has the span's own, as the uniform model does.
            count, days = max(len(self._targets.events), 1), self.span.days
        grid, inside = model.grid(), model.inside()
        weights = seismicity_weights(grid, inside, small, self._smoothing_km)
        weights = (weights / grid.row_areas_km2()[:, None])[inside] * self._area_km2
        return weights * (count / days / float(weights.sum()))

    @cached_property
    def _scorer(self) -> Scorer:
        model, events, skips = self.model, self._targets.events, self.spec.null_cells == "skip"
        cells = cell_numbers(model.grid(), model.inside(), events.latitude, events.longitude)
        nearby = model.select_targets(self._observed, self.span, self._rule, model.margin_km)
        per_day = self._baseline_per_day()
        return Scorer(self._issued, self._area_km2, events, cells, nearby.events, per_day, skips)

    @cached_property
    def _chunks(self) -> list[Intermediate]:
        spec, model = self.spec, self.model
        read = [*self._snapshots.values(), self._observed]
        held = [(one.checksum(spec.end), str(one.coverage.span())) for one in read]
        asked = [self._rule.model_dump(), spec.null_cells, self._smoothing_km]
        times_us = [[period.start_us, period.end_us] for period in self._periods]
        versions = [SCORER_VERSION, fingerprint(model), self._engine.input_key(self._periods[-1])]
        key = content_key(["verify", versions, asked, spec.end, times_us, held])
        # A rate model's maps are slow, and an activation model's are quicker many at a time.
        most = 8 if model.forecast_kind == "rate" else 500
        size = max(1, min(most, _VALUES_PER_CHUNK // int(model.inside().sum())))
        return [
            Intermediate(self.span, partial(content_key, [key, at]), partial(self._tally, at, size))
            for at in range(0, len(self._periods), size)
        ]

    def _tally(self, first: int, size: int, workspace: Workspace) -> Computed:
        run = slice(first, first + size)
        periods, tallies = self._periods[run], []
        replaced_us = [*(period.start_us for period in self._periods[1:]), self.span.end_us][run]
        if isinstance(self._issued, RateCells):
            maps = self._issued.clustered(periods, workspace)
        else:
            maps = ((one, 1.0) for one in self._issued.expectations(periods, workspace))
        for period, until_us, issued in zip(periods, replaced_us, maps, strict=True):
            workspace.checkpoint()
            tallies.append(self._scorer.tally(period, until_us, *issued))
        return Computed({}, stacked(tallies))

    def _review(self, workspace: Workspace) -> list[str]:
        fits = workspace.summaries(self._engine.window_fits(self._periods))
        return self._engine.review(list(fits.values()))

    def stages(self, workspace: Workspace) -> Iterator[Stage]:
        yield from self._engine.stages(self._periods)
        self._review(workspace)
        yield Stage("scoring maps", self._chunks, 0.9)

    def _blocks(self) -> Blocks:
        spec, times = self.spec, len(self._periods)
        step_days = spec.step(self.model) * DAYS_PER_YEAR
        length = block_length(times, spec.horizon_us(self.model) / DAY_US / step_days - 1e-9)
        if spec.block_days is not None:
            length = max(1, round(spec.block_days / step_days))
        return Blocks(times, length, spec.simulations, spec.simulation_seed, spec.confidence)

    def finish(self, workspace: Workspace) -> Outcome:
        spec, model, blocks = self.spec, self.model, self._blocks()
        tally = stacked([workspace.fetch(chunk).arrays for chunk in self._chunks])
        targets, scored = self._targets.events, int(rate_tally(tally, MODEL).targets)
        result = scores.scores_of(tally, MODEL, blocks, spec.bootstraps)
        workspace.checkpoint()
        small, count, _ = self._past
        baseline = {"smoothing_km": self._smoothing_km, "events": len(small), "targets": count}
        result |= scores.differences(tally, blocks) | {
            "baseline": scores.scores_of(tally, BASELINE, blocks, 0) | baseline,
            "target_events": len(targets),
            "scored_targets": scored,
            "unscored_targets": len(targets) - scored,
            "null_share": 1 - float(tally["valued_cells"].mean()) / len(self._area_km2),
            "issue_times": len(self._periods),
            "issue_times_with_targets": int(tally["has_curve"].sum()),
            "horizon_days": spec.horizon_us(model) / DAY_US,
            "step_years": spec.step(model),
            "block_issue_times": blocks.length,
            "probability_of": self._issued.reach,
            "in_sample": model.in_sample(self.span) is not None,
        }
        record = {
            "targets": records(targets.table()),
            "aftershocks": self._targets.aftershocks,
            **likelihood_named("gridded"),
            **provenance(model, self._snapshots),
            "warnings": self._warnings(result, tally, workspace),
        }
        said = {"verdict": scores.verdict(result, spec.confidence)}
        return Outcome(said | result | self._chosen_by | record, self._tables(result, tally))

    def _warnings(self, result: Json, tally: MapTally, workspace: Workspace) -> list[str]:
        found = self._engine.warnings(self.span, self._periods[-1].start_us)
        found += [*self._review(workspace), *self._targets.warnings]
        if result["unscored_targets"]:
            found.append(
                f"{result['unscored_targets']} of {result['target_events']} targets fell where or "
                "when there was no value. The Brier, reliability and rate scores are of cells "
                "that have one, for the model and its references alike, so they compare poorly "
                "between models with different nulls."
            )
        if impossible := int(rate_tally(tally, MODEL).impossible):
            found.append(f"{impossible} targets had a rate of zero, so there is no log-likelihood.")
        if result["auc"] is not None and result["auc_interval"] is None:
            found.append(
                f"The targets lie in fewer than {MIN_BLOCKS} blocks of time, so there are no "
                "intervals. Take a longer span or smaller targets."
            )
        if self._rule.aftershock_days or self._rule.max_depth_km != self.model.max_depth_km:
            found.append(
                f"The probabilities are for all targets down to {self.model.max_depth_km:g} km, "
                "aftershocks too. They are not rescaled to this target rule, and the baseline is."
            )
        if not len(self._past[0]):
            found.append("No earthquake comes before start, so the baseline is a uniform map.")
        if not self._past[1]:
            found.append("No target comes before start, so the baseline has the span's own rate.")
        return list(dict.fromkeys(found))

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
            {"of": name} | interval_columns(row, "")
            for name, scored in (("model", result), ("baseline", result["baseline"]))
            for row in scored["reliability"]
        ]
        return tables | ({"reliability": table_of(rows)} if rows else {})
