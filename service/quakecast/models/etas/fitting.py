"""Fitting ETAS with no starting values: magnitudes first, then times and places."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize_scalar

from quakecast.core.arrays import Floats, Ints, Json
from quakecast.core.errors import InputError
from quakecast.core.events import MAG_TOLERANCE, Events
from quakecast.core.intermediate import Workspace
from quakecast.core.time import Period
from quakecast.models.engine import Bounds, Fitted, check_free
from quakecast.models.etas import sequences
from quakecast.models.etas.config import EtasConfig, Extension
from quakecast.models.etas.fit_report import report_on
from quakecast.models.etas.history import History, event_table
from quakecast.models.etas.likelihood import Likelihood
from quakecast.models.etas.parameters import (
    CLASSIC,
    COVARIATES,
    classic_of,
    generic,
)
from quakecast.models.etas.posterior import Posterior
from quakecast.models.etas.rounding import dithered
from quakecast.models.etas.surroundings import RECENT, TIME, X, Z

# The extended form learns from the latest events, as networks and their errors change.
_MAX_TARGETS = 40_000
_MIN_TARGETS, _B_VALUE_SD = 5, 0.2


def _neighbour_km(events: Events, targets: Ints) -> float:
    """Return the median distance from an event to the nearest of those shortly before it."""
    position = event_table(events)[X : Z + 1]
    some = targets[targets > 0][:: len(targets) // 2000 + 1]
    before = np.maximum(some[:, None] - np.arange(1, RECENT + 1), 0)
    apart_km2 = ((position[:, before] - position[:, some, None]) ** 2).sum(axis=0)
    return float(np.clip(np.sqrt(np.median(apart_km2.min(axis=1))), 0.02, 200))


def _magnitudes(
    config: EtasConfig, mag: Floats, hiding: Floats, limits: tuple[float, float], blind_mags: Floats
) -> tuple[float, float, float]:
    """Return the most probable b-value, its standard error, and blind_mag."""
    tenths = mag * 10
    is_rounded = np.abs(tenths - np.round(tenths)).max() < 10 * MAG_TOLERANCE
    edge = math.ceil(config.min_mag * 10 - 1e-5) / 10 - 0.05 if is_rounded else config.min_mag
    above = mag - edge

    def loss(b_value: float, blind_mag: float) -> float:
        beta, blind = b_value * math.log(10), hiding[hiding > blind_mag] - blind_mag
        # The chance of a bin of 0.1 is its centre's density times this width.
        density = math.sinh(beta * 0.05) / 0.05 if is_rounded else beta
        seen = sequences.detection(above[hiding > blind_mag], blind, beta)
        # A network does not fail alike after every shock, so some events are seen regardless.
        missed = np.log(0.1 + 0.9 * seen / sequences.recorded_above(0.0, blind, beta)).sum()
        prior = ((b_value - 1) / _B_VALUE_SD) ** 2 + (blind_mag - 4.5) ** 2
        return float(beta * above.sum() - len(mag) * math.log(density) - missed + prior / 2)

    fits = [minimize_scalar(loss, bounds=limits, args=(one,)) for one in blind_mags]
    best = int(np.argmin([fit.fun for fit in fits]))
    b_value = float(fits[best].x)
    return b_value, (len(mag) / b_value**2 + _B_VALUE_SD**-2) ** -0.5, float(blind_mags[best])


def _aftershock_level(history: History, targets: Ints) -> float:
    """Return the level at which the large shocks' first three days have no surplus on average."""
    shocks, days = targets[history.is_large[targets]], history.table[TIME]
    count, unit = history.follow(shocks, np.minimum(days[shocks] + 3, days[-1]))[:, 5:].T
    usual = Extension.model_fields["aftershock_level"].default
    # Small shocks inside a larger one's sequence would pass for very productive.
    own = history.surroundings.covariates[shocks, COVARIATES.index("shadow")] < 0.5
    levels = np.log10((count + 1) / (unit + 1))[own & (unit > 0)]
    return float(np.clip((levels.sum() + 3 * usual) / (len(levels) + 3), -8, 2))


def _free(config: EtasConfig, free: Sequence[str] | None, bounds: Bounds) -> list[str]:
    possible = [*CLASSIC, "b_value", *["extension"] * (config.form == "extended")]
    check_free(free or possible, bounds, possible)
    if "extension" in bounds:
        raise InputError("extension holds many values, and takes no bounds")
    is_own = config.largest_mag is not None and not any(
        "largest_mag" in earlier.parameters for earlier in config.learning
    )
    return [*(free or possible), *["largest_mag"] * (not is_own)]


def _history(
    config: EtasConfig, events: Events, targets: Ints, free: Sequence[str], bounds: Bounds
) -> tuple[History, float]:
    """Set all that the likelihood of times and places takes as given; also return b's error."""
    changes: Json = {}
    if "largest_mag" in free:
        largest = max(float(events.mag.max()) + 0.5, config.min_mag + 3)
        changes["largest_mag"] = min(round(largest, 2), 10)
    hiding, blind_mags, scale_km = np.zeros(len(targets)), np.array([4.5]), 0.0
    if "extension" in free:
        scale_km, blind_mags = _neighbour_km(events, targets), np.arange(2.0, 9.0, 0.25)
        hiding = sequences.blinding(event_table(events), events.mag, config.min_mag, scale_km)[
            targets
        ]
    low, high = np.clip(bounds.get("b_value", (0.1, 4)), 0.1, 4)
    b_value, b_error, blind_mag = _magnitudes(
        config, events.mag[targets], hiding, (low, high), blind_mags
    )
    if "b_value" in free:
        changes["b_value"] = b_value
    if "extension" in free:
        changes["extension"] = Extension(scale_km=scale_km, blind_mag=blind_mag)
    history = History(config.model_copy(update=changes), events)
    if history.extension and "extension" in free:
        level = _aftershock_level(history, targets)
        history.extension = history.extension.model_copy(update={"aftershock_level": level})
    return history, b_error


def fit(
    config: EtasConfig,
    events: Events,
    span: Period,
    free: Sequence[str] | None,
    bounds: Bounds,
    workspace: Workspace,
) -> Fitted:
    names, events = _free(config, free, bounds), events.before(span.end_us)
    learning = events.during(span)
    inside = set(
        learning.id[config.region.outline().contains(learning.latitude, learning.longitude)]
    )
    if len(inside) < _MIN_TARGETS:
        raise InputError(
            f"catalog '{config.catalog}' has {len(inside)} earthquakes of min_mag "
            f"{config.min_mag:g} or more in the region from {span}, and a fit needs "
            f"{_MIN_TARGETS}; lengthen the period, lower min_mag, or use the model unfitted"
        )
    events, warnings = dithered(events, span.end_us, config.seed)
    targets, learnt = np.flatnonzero([one in inside for one in events.id]), span
    if config.form == "extended" and len(targets) > _MAX_TARGETS:
        targets = targets[-_MAX_TARGETS:]
        learnt = Period(int(events.time_us[targets[0]]), span.end_us)
    history, b_error = _history(config, events, targets, names, bounds)
    prior = generic(config, math.log10(len(targets) / 3 / learnt.days / history.area_km2))
    start = np.where([name in names for name in CLASSIC], prior, classic_of(config, prior[0]))
    posterior = Posterior(Likelihood(history, targets, learnt), start, prior, names, bounds)
    posterior.climb(4 if history.extension else 3, config.seed, workspace)
    return report_on(posterior, config.learnt(span, names), learnt, b_error, warnings)
