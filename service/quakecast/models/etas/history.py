"""The events that a model reads, as parents. Nothing about one depends on a later one."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely

from quakecast.core.arrays import Floats, Ints
from quakecast.core.events import MAG_TOLERANCE, Events
from quakecast.core.intensity import MagnitudeLaw
from quakecast.core.pieces import in_pieces
from quakecast.core.region import Outline
from quakecast.core.sphere import cartesian_km
from quakecast.core.time import DAY_US
from quakecast.models.etas import kernels as k
from quakecast.models.etas import sequences
from quakecast.models.etas.config import EtasConfig
from quakecast.models.etas.parameters import Parameters, extension_of
from quakecast.models.etas.surroundings import MAP_SCALES, TIME, Surroundings, X, Z, survey
from quakecast.seismicity.etas.boundary import Boundary, spherical_boundary
from quakecast.seismicity.etas.tree import Tree, grow

# A region's edge is simplified to this many corners for the kernels' shares inside it.
_MAX_CORNERS = 120


@dataclass(frozen=True)
class Parents:
    """A row for each event, or for each step of a large one. `frame` starts a table of kernels."""

    event: Ints
    frame: Floats
    covariates: Floats
    shape: Floats

    def kernels(self, parameters: Parameters) -> Floats:
        return k.shape_kernels(self.frame, self.covariates, self.shape, parameters.coefficients)[0]


def event_table(events: Events) -> Floats:
    table = np.zeros((6, len(events)))
    table[TIME] = events.time_us / DAY_US
    table[X : Z + 1] = cartesian_km(events.latitude, events.longitude)
    return table


class History:
    def __init__(self, config: EtasConfig, events: Events) -> None:
        self.config, self.events, self.table = config, events, event_table(events)
        self.extension, self.outline = extension_of(config), config.region.outline()
        self.area_km2 = self.outline.area_km2()
        self.law = MagnitudeLaw(config.b_value, (config.min_mag, config.max_mag))
        is_large = events.mag >= config.min_mag + sequences.LARGE - MAG_TOLERANCE
        self.is_large = is_large & (self.extension is not None)
        self.first_row = np.append(0, np.where(self.is_large, sequences.STEPS, 1).cumsum())

    @cached_property
    def tree(self) -> Tree:
        return grow(self.table[X : Z + 1])

    @cached_property
    def surroundings(self) -> Surroundings:
        mag, mc = self.events.mag, self.config.reference_mag
        if self.extension:
            scale_km = self.extension.scale_km
            return survey(self.tree, self.table, mag, mc, scale_km, self.area_km2)
        covariates = np.column_stack([np.ones(len(mag)), mag - mc])
        return Surroundings(covariates, np.zeros((len(mag), 0)), 0 * mag, np.zeros((len(mag), 4)))

    @cached_property
    def parents(self) -> Parents:
        return self.parents_of(np.arange(len(self.events)))

    def parents_of(self, chosen: Ints, known_days: float | None = None) -> Parents:
        """Return some events as parents. A step knows what came before it, or before a time."""
        event = np.repeat(chosen, np.where(self.is_large[chosen], sequences.STEPS, 1))
        origin, large = self.table[TIME, event], self.is_large[event]
        blank = np.zeros(len(event))
        frame = np.column_stack([origin, origin, blank + np.inf, blank, *self.table[1:4, event]])
        covariates, shape = self.surroundings.covariates[event], self.surroundings.shape[event]
        if not (self.extension and large.any()):
            return Parents(event, frame, covariates, shape)
        shocks, extension = chosen[self.is_large[chosen]], self.extension
        frame[large, k.FROM] += np.tile(sequences.LAGS_DAYS[:-1], len(shocks))
        frame[large, k.UNTIL] = origin[large] + np.tile(sequences.LAGS_DAYS[1:], len(shocks))
        above = self.events.mag[shocks] - self.config.min_mag
        frame[large, k.BLIND] = sequences.steps_of(above, extension.blind_mag).ravel()
        until_days = frame[large, k.FROM] if known_days is None else blank[large] + known_days
        known = self.follow(event[large], until_days)
        count, usual = known[:, 5], known[:, 6] * 10**extension.aftershock_level
        seen = count / (count + 5)
        surplus = np.log((count + sequences.PRIOR_SHAPE) / (usual + sequences.PRIOR_SHAPE))
        covariates[large, -3:] = np.column_stack([seen, surplus, seen * known[:, 4]])
        shape[large] = np.where(count[:, None] >= 3, known[:, :4], shape[large])
        return Parents(event, frame, covariates, shape)

    def follow(self, shocks: Ints, until_days: Floats) -> Floats:
        assert self.extension
        law = self.config.min_mag, self.law.beta, self.extension.blind_mag, self.extension.scale_km
        read = self.table, self.events.mag
        return in_pieces(
            len(shocks), lambda part: sequences.follow(*read, shocks[part], until_days[part], law)
        )

    def boundary(self, position_km: Floats) -> Boundary:
        shape = self.outline.shape
        tolerance_deg = math.sqrt(shape.area) / 2000
        for _ in range(6):
            if shapely.get_num_coordinates(shape) > _MAX_CORNERS:
                shape, tolerance_deg = self.outline.shape.simplify(tolerance_deg), tolerance_deg * 2  # type: ignore[assignment]
        simple = Outline(shape)
        position_km = np.ascontiguousarray(position_km)
        return spherical_boundary(position_km, simple.edges(), simple.area_km2())

    @cached_property
    def epicentre_boundary(self) -> Boundary:
        return self.boundary(self.table[X : Z + 1])

    def mass(self, kernels: Floats, event: Ints) -> Floats:
        """Return kernels' shares in the region, taken as round and at their epicentres."""
        d, rho = kernels[:, k.D].copy(), kernels[:, k.RHO].copy()
        return k.mass_inside(*self.epicentre_boundary, event, d, rho)

    def map_km2(self) -> Floats:
        """Return the squared widths of the background's maps."""
        return (
            (np.array(MAP_SCALES) * self.extension.scale_km) ** 2 if self.extension else np.empty(0)
        )

    @cached_property
    def background_sums(self) -> Floats:
        """After 0, 1, 2... events: the weight in the region of each part of the background.

        The first, uniform, part is the weight of all, which divides them. A map starts from one
        made-up event that is spread evenly.
        """
        weight, every = self.surroundings.weight, np.arange(len(self.events))
        ones = np.ones(len(every))
        masses = [
            k.mass_inside(*self.epicentre_boundary, every, ones * d, ones)[:, 0]
            for d in self.map_km2()
        ]
        parts = np.column_stack([ones, *masses]) * weight[:, None]
        sums: Floats = 1 + np.vstack([np.zeros(parts.shape[1]), parts.cumsum(axis=0)])
        return sums

    def background_days(self, start_days: float, ends_days: Floats) -> Floats:
        """Return the time integral of each part's share in the region, up to each end."""
        shares = self.background_sums / self.background_sums[:, :1]
        edges = np.append(start_days, np.maximum(self.table[TIME], start_days))
        whole = np.vstack([0 * shares[0], (np.diff(edges)[:, None] * shares[:-1]).cumsum(axis=0)])
        last = np.searchsorted(self.table[TIME], ends_days)
        days: Floats = whole[last] + (ends_days - edges[last])[:, None] * shares[last]
        return days

    def recorded(self, blind: Floats, mags: tuple[float, float] | None = None) -> Floats:
        """Return the share of a kernel's events that are recorded, and within some magnitudes."""
        low, high = np.array(mags or self.law.mags) - self.config.min_mag
        above = sequences.recorded_above
        return (
            above(low, blind, self.law.beta) - above(high, blind, self.law.beta)
        ) / self.law.share()

    def parameters(self, at_us: int) -> Parameters:
        """Return the model's values. With no fit, the background is a third of the rate so far."""
        given = Parameters.of_model(self.config)
        if self.config.log10_mu is not None:
            return given
        past_us = self.events.before(at_us).time_us
        days = max((at_us - past_us[0]) / DAY_US, 30.0) if len(past_us) else 365.0
        mu = max(len(past_us) / 3, 0.5) / days / self.area_km2
        return Parameters(given.coefficients, given.tau_days, given.background * mu)
