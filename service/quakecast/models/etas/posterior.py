"""The most probable parameters, given the likelihood and priors that favour the classic form."""

import math
import warnings
from collections.abc import Collection

import numpy as np
from scipy.optimize import minimize
from scipy.special import softmax

from quakecast.core.arrays import Floats
from quakecast.core.intermediate import Workspace
from quakecast.models.engine import Bounds
from quakecast.models.etas.config import EtasConfig, Extension
from quakecast.models.etas.likelihood import Likelihood
from quakecast.models.etas.parameters import (
    CLASSIC,
    COVARIATES,
    KERNEL_SLOTS,
    TRAITS,
    Parameters,
    effects_of,
    natural,
)

# SciPy hides this itself, but not safely among threads. A fit reports its own convergence.
warnings.filterwarnings("ignore", "The line search algorithm did not converge", RuntimeWarning)

# Prior deviations of the natural parameters, about the spread between published fits.
_NATURAL_SD = np.array([1.0, 0.5, 2.0, 0.2, 2.5, 0.5, 0.5, 1.5, 3.0])
_SHARE_SD, _OWN_SD, _SHRUNK_SD = 2.0, 0.3, (0.003, 0.5)
_SURPLUS_SD, _BOUND_SD = 0.07, 1e-3
# Past this branching ratio a steep penalty sets in, so that every sequence ends.
MAX_BRANCHING, _BRANCHING_SD = 0.98, 0.002
# A fit has converged when a further Newton step promises less than this in ln L for each value.
_SETTLED = 0.003


def _limits(bounds: Bounds) -> Floats:
    """Return the lowest and highest of each classic parameter: its field's, or those asked for."""
    fields = [EtasConfig.model_fields[name].metadata for name in CLASSIC]
    own = np.array([(low.ge, high.le) for low, high in fields], dtype=np.float64)
    asked = np.array([bounds.get(name, (-np.inf, np.inf)) for name in CLASSIC])
    limits: Floats = np.clip(asked, own[:, :1], own[:, 1:]).T
    return limits


class Posterior:
    """The values are the nine classic ones, ln of the background's shares, and the effects."""

    def __init__(
        self,
        likelihood: Likelihood,
        start: Floats,
        prior: Floats,
        free: Collection[str],
        bounds: Bounds,
    ) -> None:
        self.likelihood, extension = likelihood, likelihood.history.extension
        usual = extension and Extension(scale_km=1)
        effects = effects_of(usual)
        self._shape, self._limits = effects.shape, _limits(bounds)
        self._shares = slice(9, 14 if extension else 10)

        def joined(classic: Floats, one: Extension | None) -> Floats:
            shares = np.log(one.background_shares) if one else [0.0]
            return np.concatenate([classic, shares, effects_of(one).ravel()])

        self.values = joined(np.clip(start, *self._limits), extension)
        self._mean = joined(natural(prior), usual)
        # A sequence's covariates act only where the usual effects have them.
        shrunk = np.zeros(effects.shape, np.bool_)
        if extension:
            shrunk[1 : COVARIATES.index("aftershocks_seen")] = True
            shrunk[KERNEL_SLOTS] = shrunk[COVARIATES.index("great")] = False
        own = effects != 0
        own[0, TRAITS.index("shift")] = bool(extension)
        is_extended = bool(extension) and "extension" in free
        shares = np.ones(self._shares.stop - 9)
        is_free = [name in free for name in CLASSIC], shares * is_extended
        self.free = np.flatnonzero(np.concatenate([*is_free, (shrunk | own).ravel() * is_extended]))
        widths = np.where(own, _OWN_SD, 0.05)
        if extension:
            # Most large shocks of a learning period are too small to tell much of great ones.
            widths[COVARIATES.index("aftershock_surplus")] = _SURPLUS_SD
        self._sd = np.concatenate([_NATURAL_SD, shares * _SHARE_SD, widths.flat])
        by_trait = np.where(shrunk & is_extended, np.arange(len(TRAITS)), -1).ravel()
        self._trait = np.append(np.full(self._shares.stop, -1), by_trait)[self.free]
        self.converged = False

    def classic(self, values: Floats) -> Floats:
        return np.clip(values[:9], *self._limits)

    def shares(self, values: Floats) -> Floats:
        return softmax(values[self._shares])

    def effects(self, values: Floats) -> Floats:
        return values[self._shares.stop :].reshape(self._shape)

    def parameters(self, values: Floats) -> Parameters:
        return Parameters.of(self.classic(values), self.effects(values), self.shares(values))

    def _jacobians(self, values: Floats) -> tuple[Floats, Floats]:
        """Return the slopes by the free values of what the likelihood and the prior take."""
        to_prior, coefficients = np.eye(len(values)), math.prod(self._shape)
        # Complex steps give exact derivatives.
        to_prior[:9, :9] = natural(self.classic(values)[:, None] + 1e-20j * np.eye(9)).imag * 1e20
        shares = self.shares(values)
        own = np.zeros((coefficients + 1 + len(shares), len(values)))
        own[:coefficients, self._shares.stop :] = np.eye(coefficients)
        own[np.ravel_multi_index(KERNEL_SLOTS, self._shape), :9] = to_prior[:7, :9]
        own[coefficients, :9], own[coefficients + 1 :, :9] = to_prior[7, :9], to_prior[8, :9]
        own[coefficients + 1 :, self._shares] = np.eye(len(shares)) - shares
        return own[:, self.free], to_prior[:, self.free]

    def _from_prior(self, values: Floats) -> Floats:
        return np.append(natural(self.classic(values)), values[9:]) - self._mean

    def _loss(self, values: Floats) -> tuple[float, Floats]:
        self.log_likelihood, slopes = self.likelihood.at(self.parameters(values))
        (own, to_prior), off = self._jacobians(values), self._from_prior(values) / self._sd
        beyond = np.zeros(len(values))
        beyond[:9] = (values[:9] - self.classic(values)) / _BOUND_SD
        ratio, by_ratio = self.likelihood.branching(self.parameters(values))
        excess = max(ratio - MAX_BRANCHING, 0) / _BRANCHING_SD
        self._braking = by_ratio @ own / _BRANCHING_SD * bool(excess)
        gradient = (off / self._sd) @ to_prior - slopes @ own + excess * self._braking
        gradient = np.where(beyond[self.free], beyond[self.free] / _BOUND_SD, gradient)
        return (off @ off + beyond @ beyond + excess**2) / 2 - self.log_likelihood, gradient

    def _curvature(self) -> Floats:
        """Return the posterior's curvature, where the likelihood was last worked out."""
        own, to_prior = self._jacobians(self.values)
        scaled = to_prior / self._sd[:, None]
        self.prior_precision = scaled.T @ scaled
        curvature: Floats = own.T @ self.likelihood.information() @ own + self.prior_precision
        return curvature + np.outer(self._braking, self._braking)

    def _shrink(self, gradient: Floats, curvature: Floats) -> Floats:
        """Set each trait's prior width by the evidence (MacKay, 1992); return the new curvature.

        Where the data show no effects, the widths shrink until the form is all but classic.
        """
        off, sd = self._from_prior(self.values)[self.free], self._sd[self.free]
        before = sd**-2
        for _ in range(12):
            added = sd**-2 - before
            covariance = np.linalg.inv(curvature + np.diag(added))
            best = off - covariance @ (gradient + added * off)
            determined = 1 - np.diag(covariance) / sd**2
            for trait in range(len(TRAITS)):
                own = self._trait == trait
                variance = (best[own] ** 2).sum() / max(determined[own].sum(), 1e-9)
                sd[own] = np.clip(math.sqrt(variance), *_SHRUNK_SD)
        self._sd[self.free] = sd
        shrunk: Floats = curvature + np.diag(sd**-2 - before)
        return shrunk

    def climb(self, rounds: int, seed: int, workspace: Workspace) -> None:
        """Draw the parents and climb, several times, as the sample suits only nearby values."""
        for done in range(rounds):
            self.likelihood.resample(self.parameters(self.values), seed + done)
            _, gradient = self._loss(self.values)
            curvature = self._curvature()
            if (self._trait >= 0).any():
                curvature = self._shrink(gradient, curvature)
            workspace.progress = done / rounds
            self._descend(curvature, 100 if done == rounds - 1 else 8, workspace)
        # BFGS may stall on the kink where a trait meets its limit, and a fresh start cures that.
        for _ in range(4):
            _, gradient = self._loss(self.values)
            curvature = self._curvature()
            self.covariance = np.linalg.inv(curvature)
            promised = gradient @ self.covariance @ gradient / 2
            self.converged = bool(promised < max(0.5, 5 * _SETTLED * len(self.free)))
            if self.converged:
                break
            self._descend(curvature, 30, workspace)

    def _descend(self, curvature: Floats, steps: int, workspace: Workspace) -> None:
        """Run BFGS where the curvature is about one in every direction."""
        start = self.values
        whitening = np.linalg.cholesky(np.linalg.inv(curvature))

        def moved(step: Floats) -> Floats:
            values = start.copy()
            values[self.free] += whitening @ step
            return values

        def loss(step: Floats) -> tuple[float, Floats]:
            workspace.checkpoint()
            value, gradient = self._loss(moved(step))
            return value, gradient @ whitening

        options = {"maxiter": steps, "gtol": math.sqrt(2 * _SETTLED * len(self.free)), "norm": 2}
        found = minimize(loss, np.zeros(len(self.free)), jac=True, method="BFGS", options=options)  # type: ignore[call-overload]
        self.values = moved(found.x)
        self.values[:9] = self.classic(self.values)

    def on_bound(self) -> dict[str, str]:
        near = np.abs(self.values[:9] - self._limits) < 10 * _BOUND_SD
        sides = ("lower", "upper")
        return {CLASSIC[at]: sides[side] for side, at in np.argwhere(near) if at in self.free}
