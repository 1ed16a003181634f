"""The base of experiments that score many alarm models on the same targets and null models."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import TypeVar

import numpy as np

from quakecast.core.arrays import Codes, Floats, Json, content_key
from quakecast.core.errors import prefixed
from quakecast.core.forecast import ALARM_STATES
from quakecast.core.grid import Grid
from quakecast.core.intermediate import Computed, Intermediate, Stage, Workspace, distinct
from quakecast.core.time import Period, day
from quakecast.evaluation import reference
from quakecast.evaluation.alarm_batches import BatchTally, join_tallies, tally_batches
from quakecast.evaluation.alarms import area_skill_score, scores
from quakecast.evaluation.tallies import SCORER_VERSION, AlarmTally
from quakecast.experiments.base import Catalogs, Experiment, provenance
from quakecast.experiments.forecasting import ForecastSeries
from quakecast.experiments.specs import ManyModels
from quakecast.experiments.variants import Variant, differences, families, identity
from quakecast.models.base import ModelConfig
from quakecast.models.engine import FITS_PER_CHUNK, FITTING, Batched
from quakecast.version import __version__

_Spec = TypeVar("_Spec", bound=ManyModels)


class Family(ForecastSeries):
    """Models that differ only in cheap settings. The engine of the widest computes them all."""

    def __init__(self, configs: list[ModelConfig], catalogs: Catalogs, span: Period) -> None:
        self.configs, self.identities = configs, list(map(identity, configs))
        self.widest = max(configs, key=lambda config: config.count_windows(span))
        super().__init__(self.widest, catalogs, span)
        self.batches = self.engine.as_type(Batched, "cannot be swept").batches


class AlarmBatch(Experiment[_Spec, ModelConfig]):
    # Points drawn under each null. Most of those drawn by area fall where no model decides.
    null_points = (100_000, 25_000)
    # Each run of maps first works through the years that its first map looks back on.
    maps_per_tally = 140

    def __init__(self, spec: _Spec, model: ModelConfig, catalogs: Catalogs) -> None:
        super().__init__(spec, model, catalogs)
        configs = [variant.config for variant in self.variants]
        self.families = [Family(one, catalogs, self.span) for one in self.grouped(configs)]
        self.targets, self.chosen_by = catalogs.targets(model, spec.target_rule(model), self.span)
        # The reference is the same for every variant, and reads nothing from the span it judges.
        events = catalogs.load(model.catalog, model.lowest_mag()).events
        self.past = model.select(events.before(self.span.start_us))
        self.further_work: list[Intermediate] = []
        self._weights: dict[Grid, Floats] = {}
        self._fits: dict[str, Json] = {}

    def grouped(self, configs: Sequence[ModelConfig]) -> list[list[ModelConfig]]:
        return families(configs)

    def weights(self, config: ModelConfig) -> Floats:
        grid, inside = config.grid(), config.inside()
        if grid not in self._weights:
            smoothed = reference.seismicity_weights(grid, inside, self.past, self.spec.smoothing_km)
            self._weights[grid] = np.array([reference.area_weights(grid, inside), smoothed])
        return self._weights[grid]

    @cached_property
    def points(self) -> reference.Points:
        """The targets, and then the points drawn under each null."""
        rng, grid = np.random.default_rng([self.spec.simulation_seed, 0]), self.model.grid()
        drawn = [
            reference.draw_points(rng, grid, weights, self.span, count)
            for weights, count in zip(self.weights(self.model), self.null_points, strict=True)
        ]
        parts, names = [self.targets.events, *drawn], ("time_us", "latitude", "longitude")
        return reference.Points(*(np.concatenate([getattr(p, n) for p in parts]) for n in names))

    @cached_property
    def _points_key(self) -> str:
        return content_key(None, self.points.time_us, self.points.latitude, self.points.longitude)

    def _tally(self, family: Family, periods: Sequence[Period]) -> Intermediate:
        config = family.widest

        def key() -> str:
            models = [member.decode() for member in family.identities]
            inputs = [family.engine.input_key(period) for period in periods]
            description = ["tally", __version__, SCORER_VERSION, models, inputs, self._points_key]
            return content_key(description, self.weights(config))

        def compute(workspace: Workspace) -> Computed:
            batches = family.batches(family.configs, periods, workspace)
            tally = tally_batches(batches, config.grid(), self.weights(config), self.points)
            return Computed({"models": len(family.configs), "maps": len(periods)}, tally)

        return Intermediate(Period(periods[0].start_us, periods[-1].end_us), key, compute)

    @cached_property
    def _recipes(self) -> list[list[Intermediate]]:
        return [
            [self._tally(one, run) for run in _runs(one.periods, self.maps_per_tally)]
            for one in self.families
        ]

    @cached_property
    def _distinct_fits(self) -> list[Intermediate]:
        return distinct(fit for family in self.families for fit in family.window_fits)

    def stages(self, workspace: Workspace) -> Iterator[Stage]:
        """Yield the fits, and then the tallies with any other work that reads the fits."""
        wanted = [*(recipe for recipes in self._recipes for recipe in recipes), *self.further_work]
        fits = self._distinct_fits
        # A tally takes about as long as a dozen fits.
        yield Stage(FITTING, fits, len(fits) / (len(fits) + 12 * len(wanted)), FITS_PER_CHUNK)
        self._review_fits(workspace)
        yield Stage("scoring models", wanted, 0.95)

    def _review_fits(self, workspace: Workspace) -> list[str]:
        self._fits = self._fits or workspace.summaries(self._distinct_fits)
        warnings = []
        for family in self.families:
            with prefixed(differences(family.widest, self.model)):
                warnings += family.engine.review(self.fits_of(family))
        return warnings

    def _warnings(self, workspace: Workspace) -> list[str]:
        warnings = self.targets.warnings + self._review_fits(workspace)
        for family in {family.widest.catalog: family for family in self.families[::-1]}.values():
            warnings += family.catalog_warnings()
        if not len(self.targets.events):
            warnings.append("No earthquake meets the target rule, so only f can be scored.")
        if not len(self.past):
            warnings.append(
                f"The model selects no event before {day(self.span.start_us)}, "
                "so the weighted scores are the same as those by area."
            )
        return list(dict.fromkeys(warnings))

    def fits_of(self, family: Family) -> list[Json]:
        return [self._fits[fit.key] for fit in family.window_fits]

    def tallies(self, variants: Sequence[Variant], workspace: Workspace) -> list[BatchTally]:
        wanted, found = [identity(one.config) for one in variants], dict[bytes, BatchTally]()
        for family, recipes in zip(self.families, self._recipes, strict=True):
            if not set(family.identities).isdisjoint(wanted):
                parts = [workspace.fetch(recipe).arrays for recipe in recipes]
                joined = join_tallies(parts, len(self.points.time_us))
                found.update(zip(family.identities, joined, strict=True))
        return [found[one] for one in wanted]

    def states(self, tallies: Sequence[BatchTally]) -> tuple[Codes, ...]:
        """Return the models' states at the targets, and at the points of each null."""
        ends = np.cumsum([len(self.targets.events), *self.null_points])[:-1]
        return tuple(np.split(np.array([tally.states for tally in tallies]), ends, axis=1))

    def score(self, tally: BatchTally, span: Period) -> Json:
        codes = tally.states[self.targets.events.span(span.start_us, span.end_us)]
        states = [ALARM_STATES[code] for code in codes.tolist()]
        by_area, weighted = (
            scores(AlarmTally.of({"on": on, "off": off}, 1, states))
            for on, off in tally.volumes_in(span).tolist()
        )
        by_area["area_skill_score"] = area_skill_score(by_area)
        weighted["area_skill_score"] = area_skill_score(weighted)
        names = "alarm_fraction", "gain", "p_value", "area_skill_score"
        return by_area | {f"weighted_{n}": weighted[n] for n in names} | {"target_states": states}

    def describe(self, workspace: Workspace) -> Json:
        read = {s.name: s for f in self.families for s in f.snapshots.values()}
        return {
            **self.chosen_by,
            **provenance(self.model, read),
            "targets": self.targets.records(),
            "aftershocks": self.targets.aftershocks,
            "reference": {"past_events": len(self.past), "smoothing_km": self.spec.smoothing_km},
            "warnings": self._warnings(workspace),
        }


def _runs(periods: list[Period], longest: int) -> list[list[Period]]:
    count = -(-len(periods) // longest)
    size = -(-len(periods) // count)
    return [periods[start : start + size] for start in range(0, len(periods), size)]
