"""Fitting one part of a model in stages: b, then PPE, then any weights, then EEPAS."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from quakecast.core.errors import FitError
from quakecast.core.frozen import validating
from quakecast.core.intensity import Uniform, expected_in
from quakecast.core.intermediate import Workspace
from quakecast.core.region import Outline
from quakecast.core.time import DAYS_PER_YEAR, Period, day
from quakecast.models.eepas import likelihoods, weights
from quakecast.models.eepas.config import EepasConfig, SmoothedSettings, UniformSettings
from quakecast.models.eepas.inputs import Inputs
from quakecast.models.eepas.intensities import PrecursoryIntensity, SmoothedIntensity
from quakecast.models.eepas.likelihoods import SMOOTHING, WEIGHTING
from quakecast.models.eepas.scaling import SHAPES, Scaling
from quakecast.models.engine import Bounds, check_free
from quakecast.seismicity.maximise import Likelihood, Optimum, Range, Values, maximise

RATE = "rate_per_km2_year"
PAPER_FOUR = ("a_m", "a_t", "sigma_a_km", "mu")
# Those of the paper's four are its own.
RANGES = {
    "b_value": Range(0.5, 2.0, 0.1),
    RATE: Range(1e-30, 1e6),
    "ppe_a": Range(1e-6, 10.0, 0.1),
    "ppe_d_km": Range(1.0, 500.0),
    "ppe_s_per_km2": Range(0.0, 1e-2, 1e-7),
    "aftershock_nu": Range(1e-3, 100.0),
    "aftershock_kappa": Range(1e-4, 100.0),
    "a_m": Range(1.0, 1.8, 0.3),
    "b_m": Range(0.5, 1.5, 0.06),
    "sigma_m": Range(0.1, 1.0),
    "a_t": Range(0.9, 2.5, 0.3),
    "b_t": Range(0.1, 0.8, 0.06),
    "sigma_t": Range(0.1, 1.0),
    "b_a": Range(0.1, 0.8, 0.1),
    "sigma_a_km": Range(0.5, 10.0),
    "mu": Range(0.0, 0.5, 0.5),
}
# The likelihood can have several peaks, so it is also climbed from these shares of the ranges.
_OTHER_STARTS = ({"a_m": 0.25, "a_t": 0.15}, {"a_m": 0.75, "a_t": 0.15}, {"a_m": 0.4, "a_t": 0.7})


def fittable(config: UniformSettings) -> tuple[list[str], list[str]]:
    if not isinstance(config, SmoothedSettings):
        return ["b_value", RATE], ["b_value", RATE]
    shared = ["b_value", *SMOOTHING]
    if not isinstance(config, EepasConfig):
        return shared, shared
    shared += WEIGHTING if config.weights == "aftershocks" else ()
    return [*shared, *SHAPES, "mu"], [*shared, *PAPER_FOUR]


def sup_rate(config: UniformSettings, count: int, span: Period, outline: Outline) -> float:
    return Uniform.scaled_to(count, span, config.law(), outline).rate_per_day_km2 * DAYS_PER_YEAR


class PartFit:
    """One part's fit. Each stage holds the values of those before it."""

    def __init__(
        self,
        config: UniformSettings,
        inputs: Inputs,
        span: Period,
        free: Sequence[str],
        bounds: Bounds,
    ) -> None:
        self.config, self.inputs, self._span = config, inputs, span
        self.optima: list[Optimum] = []
        self.targets = inputs.targets(span)
        if not len(self.targets):
            cure = "Lower target_mag, or widen the region or the learning period"
            raise FitError(f"there are no targets to fit{inputs.why_no_targets(span, cure)}")
        self._ranges = {name: self._range(name, bounds) for name in free}
        self._days = inputs.days(span.start_us), inputs.days(span.end_us)

    def _range(self, name: str, bounds: Bounds) -> Range:
        usual = RANGES[name]
        if name == "ppe_s_per_km2":
            usual = replace(usual, step=0.2 / self.inputs.outline.area_km2())
        low, high = bounds.get(name, (usual.low, usual.high))
        with validating("bounds: "):
            for value in (low, high):
                self.config.model_validate(self.config.model_dump() | {name: value})
        return Range(low, high, usual.step or (None if low > 0 else 0.1))

    def _climb(self, likelihood: Likelihood, names: Sequence[str], workspace: Workspace) -> None:
        ranges = {name: self._ranges[name] for name in names if name in self._ranges}
        own = {name: getattr(self.config, name) for name in ranges}
        starts = [own]
        for shares in _OTHER_STARTS:
            moved = {
                n: r.low + shares[n] * (r.high - r.low) for n, r in ranges.items() if n in shares
            }
            starts += [own | moved] if own | moved not in starts else []

        def watched(values: Values) -> tuple[float, Values]:
            workspace.checkpoint()
            return likelihood(values)

        self._keep(maximise(watched, ranges, starts))

    def _keep(self, optimum: Optimum) -> None:
        self.optima.append(optimum)
        self.config = self.config.model_copy(update=optimum.values)

    def _frees(self, names: Sequence[str]) -> bool:
        return not self._ranges.keys().isdisjoint(names)

    def run(self, workspace: Workspace) -> None:
        if self._frees(["b_value"]):
            of_b = likelihoods.of_magnitudes(self.targets.mag, self.config.mags)
            self._climb(of_b, ["b_value"], workspace)
        if limits := self._ranges.get(RATE):
            best = sup_rate(self.config, len(self.targets), self._span, self.inputs.outline)
            rate = min(max(best, limits.low), limits.high)
            error = rate / math.sqrt(len(self.targets)) if rate == best else None
            on_bound = {} if rate == best else {RATE: "lower" if best < rate else "upper"}
            self._keep(Optimum({RATE: rate}, {RATE: error}, on_bound, math.nan, True))
        if isinstance(self.config, SmoothedSettings):
            self._fit_smoothing(self.config, workspace)
        if isinstance(self.config, EepasConfig) and self._frees(WEIGHTING):
            self._fit_weighting(self.config, workspace)
        if isinstance(self.config, EepasConfig) and self._frees([*SHAPES, "mu"]):
            self._climb(self.mixture_likelihood(self.config), [*SHAPES, "mu"], workspace)

    def _fit_smoothing(self, config: SmoothedSettings, workspace: Workspace) -> None:
        terms, at = SmoothedIntensity(config, self.inputs).terms, self.inputs.located(self.targets)
        if len(early_us := self.targets.time_us[terms.counts(at) == 0]):
            raise FitError(
                f"PPE has no rate at the target of {day(int(early_us[-1]))}: "
                f"it has no source more than {config.delay_days:g} days older. The model needs "
                "earlier years to warm up; start the learning period later"
            )
        if self._frees(SMOOTHING):
            likelihood = likelihoods.of_smoothing(terms, at, self._days, config.model_dump())
            self._climb(likelihood, SMOOTHING, workspace)

    def _fit_weighting(self, config: EepasConfig, workspace: Workspace) -> None:
        precursors, span, outline = self.inputs.precursors, self._span, self.inputs.outline
        events, smoothed = precursors.events, SmoothedIntensity(config, self.inputs)
        both = [smoothed.density(events), weights.aftershock_density(config, precursors.located)]
        scored = (events.time_us >= span.start_us) & (both[0] > 0)
        scored &= outline.contains(events.latitude, events.longitude)
        mags = config.min_mag, config.max_mag
        integrals = [
            expected_in(smoothed, span, mags),
            weights.expected_aftershocks(
                config, precursors.located, precursors.boundary, *self._days
            ),
        ]
        rows, held = np.array(both)[:, scored], config.model_dump()
        self._climb(likelihoods.of_weighting(rows, np.array(integrals), held), WEIGHTING, workspace)

    def mixture_likelihood(self, config: EepasConfig) -> Likelihood:
        smoothed = SmoothedIntensity(config, self.inputs)
        return likelihoods.of_mixture(
            PrecursoryIntensity(config, self.inputs).unshared,
            self.inputs.located(self.targets),
            self._days,
            config.mags,
            (smoothed.density(self.targets), expected_in(smoothed, self._span)),
            (Scaling.of(config), config.mu),
        )


def free_by_part(
    parts: Sequence[UniformSettings], free: Sequence[str] | None, bounds: Bounds
) -> list[list[str]]:
    possible, usual = zip(*map(fittable, parts), strict=True)
    known = dict.fromkeys(name for names in possible for name in names)
    check_free(free or [name for names in usual for name in names], bounds, known)
    chosen = usual if free is None else [[n for n in names if n in free] for names in possible]
    return list(chosen)
