"""A model's values as the kernels take them, and the generic ones that a fit starts from."""

import math
from dataclasses import dataclass
from typing import get_args

import numpy as np

from quakecast.core.arrays import Array, Floats
from quakecast.models.etas.config import Covariate, EtasConfig, Extension, Trait

CLASSIC = ("log10_mu", "log10_k0", "a", "log10_c", "omega", "log10_tau", "log10_d", "gamma", "rho")
TRAITS: tuple[Trait, ...] = get_args(Trait)
COVARIATES: tuple[Covariate, ...] = get_args(Covariate)
# Where the seven natural parameters of the kernel stand among the coefficients.
KERNEL_SLOTS = np.array([0, 1, 0, 0, 0, 1, 0]), np.array([0, 0, 1, 2, 3, 3, 4])
_LN10 = math.log(10)


def natural(classic: Array) -> Array:
    """Return ln A, alpha, ln c, p, ln d, gamma, ln rho, ln tau and ln mu.

    A is a parent's offspring per day after one day, over the whole plane. Unlike k0 it has the
    same meaning whatever the width, so priors and covariates act on it.
    """
    log10_mu, log10_k0, a, log10_c, omega, log10_tau, log10_d, gamma, rho = classic
    ln_a = (log10_k0 - rho * log10_d) * _LN10 + np.log(np.pi / rho)
    in_time = ln_a, a - rho * gamma, log10_c * _LN10, 1 + omega
    return np.array(
        [*in_time, log10_d * _LN10, gamma, np.log(rho), log10_tau * _LN10, log10_mu * _LN10]
    )


def generic(config: EtasConfig, log10_mu: float) -> Floats:
    """Return classic parameters for shallow crust, with a branching ratio of about 0.8."""
    rho, gamma, log10_d = 0.6, 1.0, 0.9 * config.reference_mag - 2.9
    log10_k0 = math.log10(0.018 * rho / math.pi) + rho * log10_d
    return np.array([log10_mu, log10_k0, 1.7 + rho * gamma, -2.5, 0.05, 3.3, log10_d, gamma, rho])


def classic_of(config: EtasConfig, log10_mu: float) -> Floats:
    """Return a model's nine parameters, with generic values for those that it lacks."""
    given = np.array([getattr(config, name) for name in CLASSIC], dtype=np.float64)
    return np.where(np.isnan(given), generic(config, log10_mu), given)


def extension_of(config: EtasConfig) -> Extension | None:
    if config.form == "classic":
        return None
    return config.extension or Extension(scale_km=10 ** (0.45 * config.reference_mag - 1))


def effects_of(extension: Extension | None) -> Floats:
    """Return the effects by covariate and trait. The classic form has two covariates."""
    if extension is None:
        return np.zeros((2, len(TRAITS)))
    by_trait = [extension.effects.get(trait, {}) for trait in TRAITS]
    return np.array([[one.get(name, 0.0) for one in by_trait] for name in COVARIATES])


@dataclass(frozen=True)
class Parameters:
    """A parent's traits are its covariates times `coefficients`.

    `background` is the events per day and km² of region, uniform and then from each map.
    """

    coefficients: Floats
    tau_days: float
    background: Floats

    @classmethod
    def of(cls, classic: Floats, effects: Floats, shares: Floats) -> "Parameters":
        values, coefficients = natural(classic), effects.copy()
        coefficients[KERNEL_SLOTS] += values[:7]
        tau_days, mu = np.exp(np.minimum(values[7:], 50))
        return cls(coefficients, float(tau_days), mu * shares / shares.sum())

    @classmethod
    def of_model(cls, config: EtasConfig) -> "Parameters":
        """Where the model has no background rate, that is 1 here, for the caller to scale."""
        extension = extension_of(config)
        shares = np.array(extension.background_shares if extension else [1.0])
        return cls.of(classic_of(config, 0.0), effects_of(extension), shares)
