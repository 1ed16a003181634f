"""The settings of the swarm model."""

import math
from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from quakecast.core.arrays import Floats, Json
from quakecast.core.events import MAG_TOLERANCE, Events, Magnitude, Snapshot
from quakecast.core.forecast import Forecast
from quakecast.core.intensity import MagnitudeLaw, Uniform
from quakecast.core.targets import TargetRule
from quakecast.core.time import DAY_US, DAYS_PER_YEAR, Period, day, year_start_us
from quakecast.models.base import Explanation
from quakecast.models.rate import RateConfig
from quakecast.models.swarm import explain
from quakecast.models.swarm.levels import ACCEPT_AT, REJECT_AT
from quakecast.models.swarm.listed import Listing
from quakecast.models.swarm.own_list import resolve
from quakecast.models.swarm.sequences import Sequences, recognise
from quakecast.models.swarm.terms import Shapes

MAG_RELATION = ("mag_intercept", "mag_slope", "mag_sigma")
TIME_RELATION = ("time_intercept", "time_slope", "time_sigma")
_RELATIONS_PUBLISHED = 2004
_FOREVER_US = 2**60

_Failure = Annotated[float, Field(ge=1e-6, le=1)]
_Validity = Annotated[float, Field(ge=0, le=0.999)]
_Slope = Annotated[float, Field(ge=0, le=2)]
_Sigma = Annotated[float, Field(ge=0.01, le=5)]


class SwarmConfig(RateConfig):
    """Swarms as long-term precursors of mainshocks (Evison and Rhoades 1999)."""

    engine_path = "quakecast.models.swarm.engine:SwarmEngine"
    fit_ignores = frozenset({"accept_at", "reject_at"})
    marked_tables: ClassVar[Mapping[str, Json]] = {
        "swarms": {"where": "active", "shown": True},
        "clusters": {"where": "active", "radius_km": "sigma_km"},
    }

    kind: Literal["swarm"]
    target_mag: Magnitude = Field(default=6.8, description="Smallest mainshock forecast, included.")
    max_mag: float = Field(default=10.0, ge=-5, le=11, description="Mainshocks are below this.")
    max_depth_km: float = Field(default=100.0, description="Greatest depth read.")

    link_km: float = Field(default=40.0, ge=1, le=1000, description="Linking distance.")
    link_days: float = Field(
        default=40.0,
        ge=0.01,
        le=3660,
        description="Linking time. A sequence closes when this has passed with no new member.",
    )
    mainshock_gap: float = Field(
        default=1.0, gt=0, le=10, description="M1 - M3 from which a sequence is a mainshock event."
    )
    swarm_extent_km: float = Field(
        default=44.0, ge=0, description="Extent from which any other is a swarm, not a multiplet."
    )
    sequences: Listing | None = Field(
        default=None,
        description="Your own list, instead of recognition: rows, or a `sequences` job's table as "
        "JSON, GeoJSON or CSV text.",
    )
    cluster_km: float = Field(
        default=100.0, ge=0, le=2000, description="A swarm joins a live cluster this near."
    )
    lapse_share: float = Field(
        default=0.99,
        gt=0,
        le=1,
        description="A cluster is live until its mainshock, or until this share of its time "
        "density has passed.",
    )

    mag_intercept: float = Field(
        default=3.16, ge=-20, le=20, description="Mean magnitude = intercept + slope * Mp."
    )
    mag_slope: _Slope = Field(default=0.65, description="See mag_intercept.")
    mag_sigma: _Sigma = Field(default=0.32, description="Standard deviation of the magnitude.")
    time_intercept: float = Field(
        default=1.36, ge=-20, le=20, description="Mean log10 days = intercept + slope * Mp."
    )
    time_slope: _Slope = Field(default=0.40, description="See time_intercept.")
    time_sigma: _Sigma = Field(default=0.23, description="Standard deviation of log10 days.")
    area_intercept: float = Field(
        default=1.88, ge=-10, le=10, description="log10 km² of A_P = intercept + slope * Mp."
    )
    area_slope: _Slope = Field(default=0.35, description="See area_intercept.")

    theta_f_small: _Failure = Field(
        default=0.37, description="Share of mainshocks below theta_f_mag that no swarm precedes."
    )
    theta_f_large: _Failure = Field(default=0.16, description="The same from theta_f_mag up.")
    theta_f_mag: Magnitude = Field(default=7.2, description="See theta_f_small.")
    theta_v_small: _Validity = Field(
        default=0.46, description="Share of clusters below theta_v_mp that a mainshock follows."
    )
    theta_v_large: _Validity = Field(default=0.75, description="The same from theta_v_mp up.")
    theta_v_mp: Magnitude = Field(
        default=5.65, description="The default rounds to the paper's 5.7."
    )
    related_share: float = Field(
        default=0.5,
        ge=0.01,
        le=1,
        description="A mainshock is related if swarms give more than this share of its hazard.",
    )
    secondary_count: float = Field(
        default=0.5, ge=0, le=10, description="Secondary mainshocks expected after a principal."
    )

    poisson_rate_per_km2_year: float = Field(
        default=9.63e-7,
        ge=1e-15,
        le=1,
        description="Mainshocks of poisson_mag or more under the Poisson model. The default is "
        "the paper's, for the Pacific side of Japan; `fit` finds your region's.",
    )
    poisson_mag: Magnitude = Field(default=6.8, description="See poisson_rate_per_km2_year.")
    b_value: float = Field(default=1.0, ge=0.1, le=3, description="Of mainshocks.")
    accept_at: float = Field(default=ACCEPT_AT, gt=1, description="Acceptance level.")
    reject_at: float = Field(default=REJECT_AT, gt=0, lt=1, description="Rejection level.")

    @model_validator(mode="after")
    def _reads_its_targets(self) -> Self:
        if self.min_mag > self.target_mag:
            raise ValueError(
                f"min_mag ({self.min_mag:g}) must not be above target_mag ({self.target_mag:g})"
            )
        return self

    @property
    def link_us(self) -> int:
        return round(self.link_days * DAY_US)

    @property
    def shapes(self) -> Shapes:
        return Shapes(self.mag_sigma, self.time_sigma, self.law())

    def law(self) -> MagnitudeLaw:
        return MagnitudeLaw(self.b_value, self.mags)

    def poisson_per_day_km2(self) -> float:
        scale = math.pow(10, self.b_value * (self.poisson_mag - self.target_mag))
        return self.poisson_rate_per_km2_year * scale / DAYS_PER_YEAR

    def poisson(self) -> Uniform:
        """Return the stationary Poisson model, lambda_0."""
        return Uniform(self.poisson_per_day_km2(), self.law(), self.region.outline())

    def poisson_density(self, mag: Floats) -> Floats:
        """Return lambda_0 per day, km² and magnitude unit."""
        return self.poisson_per_day_km2() * self.law().density(mag)

    def theta_f(self, mag: Floats) -> Floats:
        """Return the failure rate."""
        is_small = mag < self.theta_f_mag - MAG_TOLERANCE
        return np.where(is_small, self.theta_f_small, self.theta_f_large)

    def theta_v(self, mp: Floats) -> Floats:
        is_small = mp < self.theta_v_mp - MAG_TOLERANCE
        return np.where(is_small, self.theta_v_small, self.theta_v_large)

    def unrelated_per_day_km2(self, edges: Floats) -> Floats:
        """Return theta_f times lambda_0, integrated between each pair of magnitudes."""
        small = self.law().bins(np.minimum(edges, self.theta_f_mag))
        large = self.law().bins(np.maximum(edges, self.theta_f_mag))
        shares = self.theta_f_small * small + self.theta_f_large * large
        return self.poisson_per_day_km2() * shares

    def lowest_mag(self) -> float:
        return self.min_mag

    def sequences_among(self, selected: Events, before_us: int) -> Sequences:
        find = recognise if self.sequences is None else resolve
        return find(selected.before(before_us), self, before_us)

    def eligible(self, snapshot: Snapshot, span: Period) -> Events:
        """Return the mainshocks. A sequence that is open at the span's end is taken as it is."""
        # A user's list is of the model's own catalog.
        is_own = snapshot.name == self.catalog
        config = self if is_own else self.model_copy(update={"sequences": None})
        selected = self.select(snapshot.events)
        # Linking may be interpreted, so go back only as far as the span's sequences reach.
        back_us = _FOREVER_US if config.sequences else 10 * self.link_us
        while True:
            from_us = span.start_us - back_us
            found = config.sequences_among(selected.between(from_us, span.end_us), span.end_us)
            reach_us = found.rows["start_us"][found.rows["end_us"] >= span.start_us]
            if (reach_us > from_us + self.link_us).all() or not len(selected.before(from_us)):
                return found.targets(config)[0].during(span)
            back_us *= 4

    def target_context(self, rule: TargetRule) -> tuple[float, int]:
        # Links can chain a sequence back without limit.
        return min(self.min_mag, super().target_context(rule)[0]), _FOREVER_US

    def in_sample(self, span: Period) -> str | None:
        learnt = {name for fit in self.learning for name in fit.parameters}
        is_published = any(
            name not in learnt and getattr(self, name) == SwarmConfig.model_fields[name].default
            for name in MAG_RELATION + TIME_RELATION
        )
        notes = [super().in_sample(span)]
        if is_published and span.start_us < year_start_us(_RELATIONS_PUBLISHED):
            notes.append(
                "In-sample: the default relations of magnitude and time were published in "
                f"{_RELATIONS_PUBLISHED}, so a result from {day(span.start_us)} on draws on later "
                "knowledge. Fit the model on earlier years to avoid that."
            )
        return " ".join(filter(None, notes)) or None

    def explain(
        self, forecast: Forecast, row: int, column: int, min_mag: float | None = None
    ) -> Explanation:
        return explain.explain(self, forecast, row, column, min_mag)

    def ordinary(self, forecast: Forecast) -> Floats:
        return forecast.map.values / forecast.layers["refinement"].values

    def density_at(
        self, forecast: Forecast, place: tuple[float, float], mag: float, at_us: int
    ) -> float:
        unrelated = self.theta_f(np.array(mag)) * self.poisson_density(np.array(mag))
        return float(unrelated) + explain.swarm_density(self.shapes, forecast, place, mag, at_us)
