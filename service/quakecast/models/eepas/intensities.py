"""The conditional intensities of SUP, PPE and EEPAS: densities, cell integrals and draws."""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.special import ndtr, ndtri

from quakecast.core.arrays import Floats, Ints
from quakecast.core.errors import InputError
from quakecast.core.intensity import Mags, Points, SimulatedCatalogs, Uniform, draw_places
from quakecast.core.sphere import EARTH_RADIUS_KM, moved
from quakecast.core.time import DAY_US, DAYS_PER_YEAR, Period
from quakecast.models.eepas import weights
from quakecast.models.eepas.config import EepasConfig, SmoothedSettings, UniformSettings
from quakecast.models.eepas.inputs import Inputs
from quakecast.models.eepas.scaling import Scaling
from quakecast.models.eepas.terms import Precursory, Smoothed
from quakecast.seismicity.kernel_integrals.normal import draw_normal, normal_cells
from quakecast.seismicity.kernel_integrals.patches import Patches
from quakecast.seismicity.kernel_integrals.power import power_cells

_DRAWN_MAG_STEP = 0.01
_PRECURSORS_AT_ONCE = 50_000


def uniform_of(config: UniformSettings, inputs: Inputs, before_us: int) -> Uniform:
    """Return SUP at its stated rate, or else at the mean rate before a time."""
    if config.rate_per_km2_year is not None:
        return Uniform(config.rate_per_km2_year / DAYS_PER_YEAR, config.law(), inputs.outline)
    past = Period(inputs.history.start_us, before_us)
    if not (count := len(inputs.targets(past))):
        cure = "Set rate_per_km2_year, run a fit job, or choose a later start or a lower target_mag"
        why = inputs.why_no_targets(past, cure)
        raise InputError(f"there are no targets to take SUP's rate from{why}")
    return Uniform.scaled_to(count, past, config.law(), inputs.outline)


def _pick(rng: np.random.Generator, means: Floats, runs: int) -> tuple[Ints, Ints]:
    """Return the source and the run of each event, given each source's mean in one run."""
    source = np.repeat(np.arange(len(means)), rng.poisson(np.maximum(means, 0) * runs))
    return source, rng.integers(runs, size=len(source))


def _times_us(inputs: Inputs, days: Floats, span: Period) -> Ints:
    time_us = inputs.history.start_us + np.round(days * DAY_US).astype(np.int64)
    return np.clip(time_us, span.start_us, span.end_us - 1)


class SmoothedIntensity:
    """PPE, times a share."""

    def __init__(self, config: SmoothedSettings, inputs: Inputs, share: float = 1.0) -> None:
        self.inputs, self.law, large = inputs, config.law(), inputs.large
        area_km2 = inputs.outline.area_km2()
        self.terms = Smoothed(large.located, large.boundary, config.delay_days, area_km2, self.law)
        self.values = share * config.ppe_a, config.ppe_d_km, share * config.ppe_s_per_km2

    def time_weights(self, span: Period) -> Floats:
        return self.terms.time_weights(*map(self.inputs.days, (span.start_us, span.end_us)))

    def density(self, points: Points) -> Floats:
        return self.terms.density(self.inputs.located(points), *self.values)[0]

    def expected(self, start_us: int, ends_us: Ints, mags: Mags | None = None) -> Floats:
        reach = self.terms.reach(*self.values)[0] * self.law.share(mags)
        return np.array([reach @ self.time_weights(Period(start_us, end)) for end in ends_us])

    def marginals(self, points: Points, mags: Mags) -> tuple[Floats, Floats]:
        at, share = self.inputs.located(points), self.law.share(mags)
        so_far = np.append(0, np.cumsum(self.terms.reach(*self.values)[0]))
        per_day = so_far[self.terms.counts(at)] / np.maximum(at.days, self.terms.delay_days)
        return share * per_day, share * self.density(points) / self.law.density(points.mag)

    def cells(self, patches: Patches, span: Period, mag_edges: Floats) -> Floats:
        """Return the expected events by row, column and magnitude bin."""
        a, d_km, s = self.values
        in_time, events = self.time_weights(span), self.inputs.large.events
        near = a * in_time * self.terms.excess
        total = power_cells(patches, events.latitude, events.longitude, d_km, near)
        total += s * in_time.sum() * patches.areas_km2()
        return total[..., None] * self.law.bins(mag_edges)

    def draw(self, rng: np.random.Generator, span: Period, runs: int) -> SimulatedCatalogs:
        inputs, (a, d_km, s), in_time = self.inputs, self.values, self.time_weights(span)
        # Drawn over the whole Earth and thinned to the region. The floor is a source of its own.
        whole = np.log1p((2 * EARTH_RADIUS_KM / d_km) ** 2)
        means = [a * self.terms.excess * whole, np.full(len(in_time), s * self.terms.area_km2)]
        source, run = _pick(rng, (means * in_time * self.law.share()).ravel(), runs)
        is_floor, source = np.divmod(source, len(in_time))
        events, count = inputs.large.events[source], len(source)
        chord_km = d_km * np.sqrt(np.expm1(whole * rng.random(count)))
        azimuth_rad = rng.uniform(0, 2 * np.pi, count)
        latitude, longitude = moved(events.latitude, events.longitude, chord_km, azimuth_rad)
        floor = is_floor == 1
        latitude[floor], longitude[floor] = draw_places(rng, inputs.outline, int(floor.sum()))
        days = inputs.days(span.end_us) * np.exp(-in_time[source] * rng.random(count))
        drawn = _times_us(inputs, days, span), latitude, longitude, self.law.draw(rng, count)
        return SimulatedCatalogs(run, *drawn).within(inputs.outline)


class PrecursoryIntensity:
    def __init__(self, config: EepasConfig, inputs: Inputs) -> None:
        self.inputs, self.scaling, self._config = inputs, Scaling.of(config), config
        self.events, located = inputs.precursors.events, inputs.precursors.located
        self.independence = np.ones(len(self.events))
        if config.weights == "aftershocks":
            smoothed = SmoothedIntensity(config, inputs).density(self.events)
            triggered = weights.aftershock_density(config, located)
            self.independence = weights.independence(config, smoothed, triggered)
        relative = weights.over_running_mean(self.independence)
        self.unshared = Precursory(located, inputs.precursors.boundary, config.delay_days, relative)

    @cached_property
    def terms(self) -> Precursory:
        """The terms with their factor 1 - mu."""
        return replace(self.unshared, weights=(1 - self._config.mu) * self.unshared.weights)

    def _ages(self, span: Period) -> tuple[Floats, Floats]:
        return self.terms.ages(*map(self.inputs.days, (span.start_us, span.end_us)))

    def in_time(self, span: Period) -> Floats:
        """Return each precursor's amplitude times its share in a span."""
        share = self.scaling.time_share(self.events.mag, *self._ages(span))
        return self.terms.amplitudes(self.scaling) * share

    def density(self, points: Points) -> Floats:
        return self.terms.density(self.inputs.located(points), self.scaling)[0]

    def expected(self, start_us: int, ends_us: Ints, mags: Mags | None = None) -> Floats:
        reach = self.terms.reach(self.scaling, mags or self._config.mags)
        spans = (self._ages(Period(start_us, end_us)) for end_us in ends_us)
        shares = (self.scaling.time_share(self.events.mag, *ages) for ages in spans)
        return np.array([(reach * share).sum() for share in shares])

    def marginals(self, points: Points, mags: Mags) -> tuple[Floats, Floats]:
        return self.terms.marginals(self.inputs.located(points), self.scaling, mags)

    def cells(self, patches: Patches, span: Period, mag_edges: Floats) -> Floats:
        """Return the expected events by row, column and magnitude bin."""
        in_time = self.in_time(span)
        total = np.zeros((*patches.shape, len(mag_edges) - 1))
        for first in range(0, len(in_time), _PRECURSORS_AT_ONCE):
            run = slice(first, first + _PRECURSORS_AT_ONCE)
            events = self.events[run]
            by_bin = in_time[run, None] * self.scaling.mag_shares(events.mag, mag_edges)
            sigma_km = self.scaling.sigma_km(events.mag)
            total += normal_cells(patches, events.latitude, events.longitude, sigma_km, by_bin)
        return total

    def _draw_mags(self, rng: np.random.Generator, precursor_mag: Floats) -> Floats:
        low, high = self._config.mags
        edges = np.linspace(low, high, 2 + int((high - low) / _DRAWN_MAG_STEP))
        distinct, which = np.unique(precursor_mag, return_inverse=True)
        rising = np.cumsum(self.scaling.mag_shares(distinct, edges), axis=1)
        # Each distribution is lifted above the one before, so that one search serves them all.
        lifted = rising / rising[:, -1:] + np.arange(len(distinct))[:, None]
        found = np.searchsorted(lifted.ravel(), which + rng.random(len(which)), side="right")
        bins = found % (len(edges) - 1)
        return rng.uniform(edges[bins], edges[bins + 1])

    def draw(self, rng: np.random.Generator, span: Period, runs: int) -> SimulatedCatalogs:
        s, inputs, mag = self.scaling, self.inputs, self.events.mag
        in_range = s.mag_shares(mag, np.array(self._config.mags))[:, 0]
        source, run = _pick(rng, self.in_time(span) * in_range, runs)
        events = self.events[source]
        low, high = (ndtr(s.time_score(mag, age))[source] for age in self._ages(span))
        score = ndtri(np.clip(rng.uniform(low, high), 1e-300, 1 - 1e-16))
        age_days = 10 ** (s.a_t + s.b_t * events.mag + s.sigma_t * score)
        time_us = _times_us(inputs, self.terms.events.days[source] + age_days, span)
        places = draw_normal(rng, events.latitude, events.longitude, s.sigma_km(events.mag))
        drawn = SimulatedCatalogs(run, time_us, *places, self._draw_mags(rng, events.mag))
        return drawn.within(inputs.outline)


Component = Uniform | SmoothedIntensity | PrecursoryIntensity


def components(config: UniformSettings, inputs: Inputs, start_us: int) -> list[Component]:
    """Return the intensities that add up to one part of a model, for times from a start on."""
    if isinstance(config, EepasConfig):
        mixed = [SmoothedIntensity(config, inputs, config.mu)] if config.mu else []
        return [*mixed, PrecursoryIntensity(config, inputs)]
    if isinstance(config, SmoothedSettings):
        return [SmoothedIntensity(config, inputs)]
    return [uniform_of(config, inputs, start_us)]
