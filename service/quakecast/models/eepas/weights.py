"""The short-term model by which aftershocks are down-weighted."""

import numpy as np

from quakecast.core.arrays import Floats
from quakecast.core.events import MAG_TOLERANCE
from quakecast.models.eepas import kernels
from quakecast.models.eepas.config import EepasConfig
from quakecast.models.eepas.scaling import LN10
from quakecast.models.eepas.terms import Located
from quakecast.seismicity.etas.boundary import Boundary
from quakecast.seismicity.kernel_integrals.normal import normal_mass


def _sigma_km(config: EepasConfig, mag: Floats) -> Floats:
    return config.aftershock_sigma_km * np.exp(LN10 * mag / 2)


def aftershock_density(config: EepasConfig, events: Located) -> Floats:
    order = np.argsort(events.position_km[1], kind="stable")
    rows, density = np.ascontiguousarray(np.vstack(events)[:, order]), np.empty(len(order))
    # An event that is exactly delta smaller is no aftershock, however the subtraction rounds.
    density[order] = kernels.aftershock_sums(
        rows,
        _sigma_km(config, rows[4]),
        config.b_value * LN10,
        config.aftershock_c_days,
        config.aftershock_p,
        config.aftershock_delta + MAG_TOLERANCE,
    )
    return density


def expected_aftershocks(
    config: EepasConfig, events: Located, boundary: Boundary, start_days: float, end_days: float
) -> float:
    """Return the integral of `aftershock_density` over a region and a span, from min_mag up."""
    beta = config.b_value * LN10
    first, last = (
        (np.maximum(days - events.days, 0) + config.aftershock_c_days) ** (1 - config.aftershock_p)
        for days in (start_days, end_days)
    )
    sizes = np.exp(beta * (events.mag - config.min_mag)) - np.exp(beta * config.aftershock_delta)
    inside = normal_mass(boundary, _sigma_km(config, events.mag))
    return float(((first - last) * np.maximum(sizes, 0)) @ inside)


def independence(config: EepasConfig, smoothed: Floats, triggered: Floats) -> Floats:
    """Return each event's probability of being no aftershock: 1 until PPE has a source."""
    background = config.aftershock_nu * smoothed
    total = background + config.aftershock_kappa * triggered
    weights: Floats = np.divide(background, total, out=np.ones(len(total)), where=background > 0)
    return weights


def over_running_mean(weights: Floats) -> Floats:
    """Divide each weight by the mean up to its own time, so that no later event changes it."""
    return weights * np.arange(1, len(weights) + 1) / np.cumsum(weights)
