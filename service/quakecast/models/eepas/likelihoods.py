"""The likelihood of each stage of a fit, with its gradient."""

import math
from collections.abc import Mapping

import numpy as np

from quakecast.core.arrays import Floats
from quakecast.core.intensity import Mags
from quakecast.models.eepas.scaling import LN10, SHAPES, Scaling
from quakecast.models.eepas.terms import Located, Precursory, Smoothed
from quakecast.seismicity.maximise import Likelihood, Values

SMOOTHING = ("ppe_a", "ppe_d_km", "ppe_s_per_km2")
WEIGHTING = ("aftershock_nu", "aftershock_kappa")
# Keeps ln L finite where the values that are tried leave a target with no rate.
_MIN_DENSITY = 1e-200


def _poisson(
    names: tuple[str, ...], density: Floats, slopes: Floats, expected: float, by_each: Floats
) -> tuple[float, Values]:
    density = np.maximum(density, _MIN_DENSITY)
    gradient = slopes @ (1 / density) - by_each
    return float(np.log(density).sum() - expected), dict(zip(names, gradient, strict=True))


def of_magnitudes(mag: Floats, mags: Mags) -> Likelihood:
    """Return the likelihood of b, for Gutenberg-Richter cut at both ends."""
    excess, width = float(np.mean(mag - mags[0])), mags[1] - mags[0]

    def likelihood(values: Values) -> tuple[float, Values]:
        beta = values["b_value"] * LN10
        each = math.log(beta / -math.expm1(-beta * width)) - beta * excess
        slope = 1 / beta - width / math.expm1(beta * width) - excess
        return len(mag) * each, {"b_value": len(mag) * slope * LN10}

    return likelihood


def of_smoothing(
    terms: Smoothed, targets: Located, days: tuple[float, float], held: Mapping[str, float]
) -> Likelihood:
    in_time = terms.time_weights(*days) * terms.law.share()

    def likelihood(values: Values) -> tuple[float, Values]:
        a, d_km, s = (values.get(name, held[name]) for name in SMOOTHING)
        reach, slopes = terms.reach(a, d_km, s)
        at_targets = terms.density(targets, a, d_km, s)
        return _poisson(SMOOTHING, *at_targets, float(reach @ in_time), slopes @ in_time)

    return likelihood


def of_weighting(densities: Floats, integrals: Floats, held: Mapping[str, float]) -> Likelihood:
    """Return the short-term model's likelihood, given rows for PPE and for aftershocks."""

    def likelihood(values: Values) -> tuple[float, Values]:
        shares = np.array([values.get(name, held[name]) for name in WEIGHTING])
        return _poisson(WEIGHTING, shares @ densities, densities, shares @ integrals, integrals)

    return likelihood


def of_mixture(
    terms: Precursory,
    targets: Located,
    days: tuple[float, float],
    mags: Mags,
    smoothed: tuple[Floats, float],
    held: tuple[Scaling, float],
) -> Likelihood:
    """Return EEPAS's likelihood, given PPE's densities and expected number, and scaling and mu."""

    def likelihood(values: Values) -> tuple[float, Values]:
        scaling = Scaling._make(values.get(name, own) for name, own in held[0]._asdict().items())
        mu = values.get("mu", held[1])
        density, slopes = terms.density(targets, scaling)
        expected, by_each = terms.expected(scaling, *days, mags)
        return _poisson(
            (*SHAPES, "mu"),
            mu * smoothed[0] + (1 - mu) * density,
            np.vstack([(1 - mu) * slopes, smoothed[0] - density]),
            mu * smoothed[1] + (1 - mu) * expected,
            np.append((1 - mu) * by_each, smoothed[1] - expected),
        )

    return likelihood
