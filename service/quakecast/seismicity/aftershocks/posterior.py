"""The posterior of a sequence's parameters, by importance sampling from the generic prior.

Counts in bins of time are negative binomial about the model, not Poisson. A real sequence strays
from any Omori law, and thousands of aftershocks would otherwise leave no doubt at all.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from quakecast.core.arrays import Floats, Ints
from quakecast.seismicity.aftershocks.generic import Generic
from quakecast.seismicity.aftershocks.sequence import Sequence

YEAR_DAYS = 365.0
_DRAWS, _MAINSHOCK_STEPS = 1024, np.linspace(-4, 4, 65)
# The shape of the gamma law by which a bin's rate strays.
_BIN_SHAPE = 10.0
# Magnitude scales bend, so no number of events makes b surer than this many would.
_MAX_EVENTS_FOR_B = 300
_MAX_BRANCHING = 0.9
# A bin's weight in the recent level is this power of its age over the sequence's.
_RECENCY, _RECENT_BINS = 1.5, 6


def omori(lag_days: Floats, c_days: Floats, p: Floats) -> Floats:
    """Return the integral of (t + c)^-p from 0 to a lag, or 0 before it."""
    q = 1 - p
    integral: Floats = c_days**q * np.expm1(q * np.log1p(np.maximum(lag_days, 0) / c_days)) / q
    return integral


def omori_lag(integral: Floats, c_days: Floats, p: Floats) -> Floats:
    """Invert `omori`."""
    q = 1 - p
    lag_days: Floats = c_days * np.expm1(np.log1p(integral * q / c_days**q) / q)
    return lag_days


def max_mag(sequence: Sequence) -> float:
    return max(min(max(sequence.largest_mag + 1.0, 8.0), 9.5), sequence.largest_mag + 0.2)


@dataclass(frozen=True)
class Draws:
    """Parameter sets. `a_main` is `a` for the mainshock, and for any later shock as large."""

    a_main: Floats
    a: Floats
    b: Floats
    p: Floats
    c_days: Floats

    def __getitem__(self, which: Ints) -> "Draws":
        return Draws(*(column[which] for column in vars(self).values()))

    def counts(self, sequence: Sequence, edges: Floats) -> tuple[Floats, Floats]:
        """Return the direct aftershocks of the known events, by draw, bin and parent.

        They are from the trigger magnitude up. The parents' times are returned too.
        """
        days, mag, is_main = sequence.parents
        excess = mag - sequence.trigger_mag + sequence.half_step
        a = np.where(is_main, self.a_main[:, None], self.a[:, None])
        c_days, p = self.c_days[:, None, None], self.p[:, None, None]
        decay = np.diff(omori(edges[:, None] - days, c_days, p), axis=1)
        return 10 ** (a + self.b[:, None] * excess)[:, None] * decay, days

    def background(self, sequence: Sequence) -> Floats:
        """Return the ordinary events a day from the trigger magnitude up."""
        above = sequence.min_mag - sequence.trigger_mag
        per_day: Floats = sequence.background_per_day * 10 ** (self.b * above)
        return per_day


@dataclass(frozen=True)
class Posterior:
    """Equally likely parameter sets, and how many aftershocks they were learnt from."""

    draws: Draws
    events: int


def _prior(generic: Generic, sequence: Sequence, excess: Floats) -> Draws:
    """Return quasi-random draws. Those of b already allow for the aftershocks' magnitudes."""
    a, b, p, c = ndtri(qmc.Sobol(4, seed=0).random(_DRAWS)).T
    shape = (generic.b / generic.b_sigma) ** 2
    weight = min(1.0, _MAX_EVENTS_FOR_B / max(len(excess), 1))
    rate = shape / generic.b + weight * math.log(10) * excess.sum()
    shape += weight * len(excess)
    b = (shape + math.sqrt(shape) * b) / rate
    p = generic.p + generic.p_sigma * p
    c_days = 10 ** np.clip(generic.log10_c_days + generic.log10_c_sigma * c, -5, 0)
    # Above this, each generation within a year would be nearly as large as the last.
    mags = max_mag(sequence) - sequence.trigger_mag + sequence.half_step
    unit_ratio = b * math.log(10) * mags * omori(np.array(YEAR_DAYS), c_days, p)
    a = np.minimum(generic.a + generic.a_sigma * a, np.log10(_MAX_BRANCHING / unit_ratio))
    return Draws(np.zeros(_DRAWS), a, b, p, c_days)


def posterior(
    sequence: Sequence, generic: Generic, size: int, rng: np.random.Generator
) -> Posterior:
    edges, thresholds = sequence.bins()
    in_bin, excess = sequence.complete()
    observed = np.bincount(in_bin, minlength=len(thresholds))
    draws = _prior(generic, sequence, excess)
    a_main = generic.a + generic.mainshock_sigma * _MAINSHOCK_STEPS
    log_weight = np.tile(-(_MAINSHOCK_STEPS**2) / 2, (_DRAWS, 1))
    is_main, background = sequence.parents[2], draws.background(sequence)
    for index, count in enumerate(observed):
        span = edges[index : index + 2]
        direct = draws.counts(sequence, span)[0][:, 0]
        rest = direct[:, ~is_main].sum(axis=1) + background * (span[1] - span[0])
        mean = direct[:, is_main].sum(axis=1)[:, None] * 10**a_main + rest[:, None]
        mean *= 10 ** (draws.b * (sequence.trigger_mag - thresholds[index]))[:, None]
        log_weight += count * np.log(mean) - (count + _BIN_SHAPE) * np.log(mean + _BIN_SHAPE)
    weight = np.exp(log_weight - log_weight.max()).ravel()
    which, step = np.divmod(rng.choice(len(weight), size, p=weight / weight.sum()), len(a_main))
    chosen = draws[which]
    learnt = Draws(a_main[step], chosen.a, chosen.b, chosen.p, chosen.c_days)
    return Posterior(learnt, int(observed.sum()))


def at_recent_level(draws: Draws, sequence: Sequence) -> Draws:
    """Scale each draw's productivity by how its latest counts compare with those observed.

    A sequence that strays from its Omori law stays astray for a while. `a` is never raised, so
    that the branching ratio keeps its bound.
    """
    edges, thresholds = sequence.bins()
    observed = np.bincount(sequence.complete()[0], minlength=len(thresholds))
    since = sequence.large_shocks()[0].max()
    recent = np.flatnonzero(edges[1:] > since)[-_RECENT_BINS:]
    seen, expected = _BIN_SHAPE, np.full(len(draws.b), _BIN_SHAPE)
    for index in recent:
        weight = ((edges[index + 1] - since) / (edges[-1] - since)) ** _RECENCY
        span = edges[index : index + 2]
        mean = draws.counts(sequence, span)[0].sum(axis=(1, 2))
        mean += draws.background(sequence) * (span[1] - span[0])
        expected += weight * mean * 10 ** (draws.b * (sequence.trigger_mag - thresholds[index]))
        seen += weight * observed[index]
    level = np.log10(seen / expected)
    return replace(draws, a_main=draws.a_main + level, a=draws.a + np.minimum(level, 0))
