"""The ETAS log-likelihood, with analytic first and second derivatives.

Derivatives are in x = (ln mu, ln A, ln c, alpha, ln(p - 1), ln D, ln(q - 1), gamma), in which the
surface is nearly quadratic and its ridges are straight.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from quakecast.core.arrays import Floats
from quakecast.seismicity.etas.far_pairs import Grouping
from quakecast.seismicity.etas.offspring import expected_offspring
from quakecast.seismicity.etas.pairs import pair_sums, sources_at
from quakecast.seismicity.etas.settings import PARAMETER_NAMES, EtasParameters
from quakecast.seismicity.etas.window import Window

_LOGGED = np.array([True, True, True, False, True, True, True, False])
_SHIFT = np.array([0, 0, 0, 0, 1, 0, 1, 0])


def to_coordinates(parameters: EtasParameters) -> Floats:
    values: Floats = np.array([getattr(parameters, name) for name in PARAMETER_NAMES]) - _SHIFT
    values[_LOGGED] = np.log(values[_LOGGED])
    return values


def to_parameters(x: Floats) -> EtasParameters:
    values = np.where(_LOGGED, np.exp(x), x) + _SHIFT
    return EtasParameters(**dict(zip(PARAMETER_NAMES, values.tolist(), strict=True)))


@dataclass(frozen=True)
class Triggering:
    """The costly part of the likelihood. It does not depend on mu or on the background."""

    p: float
    q: float
    sums: Floats
    expected: float
    expected_gradient: Floats
    expected_hessian: Floats

    @classmethod
    def at(
        cls, window: Window, x: Floats, grouping: Grouping | None = None, second_order: bool = True
    ) -> "Triggering":
        """Make one pass over the pairs of events: all of them, unless far ones are grouped."""
        sources, shape = sources_at(grouping.table if grouping else window.table(), x)
        sums = (grouping.sums if grouping else pair_sums)(sources, shape, second_order)
        offspring = expected_offspring(
            x[1:],
            window.time_days,
            window.excess_mag,
            window.start_days,
            window.end_days,
            *window.boundary,
        )
        return cls(shape[1], shape[2], sums, *offspring)

    @property
    def rate(self) -> Floats:
        return self.sums[:, 0, 0]

    def slopes(self) -> Floats:
        """Return the derivatives of ln(term) as rows of coefficients on the pair features."""
        p, q = self.p, self.q
        return np.array(
            [
                [1, 0, 0, 0, 0, 0, 0],
                [-1, p, 0, 0, 0, 0, 0],
                [0, 0, 1, 0, 0, 0, 0],
                [1, 0, 0, 1 - p, 0, 0, 0],
                [-1, 0, 0, 0, q, 0, 0],
                [1, 0, 0, 0, 0, 1 - q, 0],
                [0, 0, -1, 0, 0, 0, q],
            ]
        )

    def curvature(self, weight: Floats) -> Floats:
        """Return the weighted sum over events of the Hessian of the triggered rate."""
        p, q = self.p, self.q
        s = np.einsum("j,jab->ab", weight, self.sums)
        bend = np.zeros((7, 7))
        bend[1, 1], bend[1, 3] = p * (s[1, 1] - s[0, 1]), (p - 1) * s[0, 1]
        bend[3, 3], bend[5, 5] = (1 - p) * s[0, 3], (1 - q) * s[0, 5]
        bend[4, 4], bend[4, 5] = q * (s[4, 4] - s[0, 4]), (q - 1) * s[0, 4]
        bend[4, 6], bend[5, 6] = q * (s[4, 6] - s[0, 6]), (q - 1) * s[0, 6]
        bend[6, 6] = q * (s[6, 6] - s[2, 6])
        slopes = self.slopes()
        return slopes @ _symmetric(s) @ slopes.T + _symmetric(bend)


def _symmetric(upper: Floats) -> Floats:
    return upper + np.triu(upper, 1).T


@dataclass(frozen=True)
class Likelihood:
    """ln L for one set of parameters, with the background's shape held.

    `background_rate` is mu * u at every event, and `background_count` its integral.
    """

    window: Window
    triggering: Triggering
    background_rate: Floats
    background_count: float

    @cached_property
    def _intensity(self) -> Floats:
        return (self.background_rate + self.triggering.rate)[self.window.targets]

    @cached_property
    def _scores(self) -> Floats:
        """The gradient of ln(intensity) at each target."""
        targets, triggering = self.window.targets, self.triggering
        triggered = np.einsum("jb,ab->ja", triggering.sums[targets, 0], triggering.slopes())
        rates = np.column_stack([self.background_rate[targets], triggered])
        return rates / self._intensity[:, None]

    def value(self) -> float:
        expected = self.background_count + self.triggering.expected
        return float(np.log(self._intensity).sum() - expected)

    def gradient(self) -> Floats:
        expected = np.append(self.background_count, self.triggering.expected_gradient)
        result: Floats = self._scores.sum(axis=0) - expected
        return result

    def hessian(self) -> Floats:
        scores = self._scores
        weight = np.zeros(len(self.background_rate))
        weight[self.window.targets] = 1 / self._intensity
        # einsum, as BLAS would start threads of its own and sum in an order that depends on them.
        hessian: Floats = -np.einsum("ja,jb->ab", scores, scores)
        hessian[0, 0] += scores[:, 0].sum() - self.background_count
        hessian[1:, 1:] += self.triggering.curvature(weight) - self.triggering.expected_hessian
        return hessian
