"""Simulated futures of a sequence, with every generation of aftershocks."""

import math
from dataclasses import dataclass

import numpy as np

from quakecast.core.arrays import Floats, Ints
from quakecast.core.intermediate import Workspace
from quakecast.seismicity.aftershocks.posterior import Draws, max_mag, omori, omori_lag
from quakecast.seismicity.aftershocks.sequence import Sequence

# The spread, in natural logarithms, by which a future strays from its own parameters.
_DRIFT = 0.4
_RUNS_AT_ONCE = 500
# A run's later events are still counted past this, but have no aftershocks of their own.
_MAX_EVENTS_PER_RUN = 5_000


@dataclass(frozen=True)
class Futures:
    """Counts from the start, by horizon, magnitude and run, and their means by the first two."""

    counts: Ints
    expected: Floats
    capped_runs: int


def simulate(
    sequence: Sequence,
    draws: Draws,
    start_days: float,
    horizons_days: Floats,
    mags: Floats,
    rng: np.random.Generator,
    workspace: Workspace,
) -> Futures:
    """Run one future for each draw. Horizons and quoted magnitudes are in rising order."""
    edges, runs = start_days + np.r_[0, horizons_days], len(draws.b)
    batches = np.array_split(np.arange(runs), math.ceil(runs / _RUNS_AT_ONCE))
    parts = []
    for done, batch in enumerate(batches):
        workspace.checkpoint()
        workspace.progress = done / len(batches)
        parts.append(_batch(sequence, draws[batch], edges, mags, rng))
    counts, means, capped = zip(*parts, strict=True)
    return Futures(
        np.concatenate(counts, axis=2), np.concatenate(means, axis=2).mean(2), sum(capped)
    )


def _batch(
    sequence: Sequence, draws: Draws, edges: Floats, mags: Floats, rng: np.random.Generator
) -> tuple[Ints, Floats, int]:
    runs, windows = len(draws.b), len(edges) - 1
    beta = draws.b * math.log(10)
    top = max_mag(sequence) - sequence.trigger_mag + sequence.half_step
    drift = rng.lognormal(-(_DRIFT**2) / 2, _DRIFT, runs)
    direct, parent_days = draws.counts(sequence, edges)
    direct *= drift[:, None, None]
    ordinary = (drift * draws.background(sequence))[:, None] * np.diff(edges)
    # By run and window, the rate of the events that trigger, summed over all their parents.
    rate = direct.sum(axis=2) + ordinary

    def children(run: Ints, days: Floats, mean: Floats) -> tuple[Ints, Floats]:
        born = rng.poisson(mean)
        run, days = np.repeat(run, born), np.repeat(days, born)
        law = draws.c_days[run], draws.p[run]
        first, last = (omori(edge - days, *law) for edge in edges[[0, -1]])
        return run, days + omori_lag(rng.uniform(first, last), *law)

    every = np.repeat(np.arange(runs), len(parent_days))
    run, days = children(every, np.tile(parent_days, runs), direct.sum(axis=1).ravel())
    unrelated = np.repeat(np.arange(runs), rng.poisson(ordinary.sum(axis=1)))
    run, days = np.r_[run, unrelated], np.r_[days, rng.uniform(edges[0], edges[-1], len(unrelated))]
    above, total = mags - sequence.trigger_mag, np.zeros(runs, np.int64)
    counts = np.zeros((runs, windows, len(mags) + 1), np.int64)
    while len(run):
        excess = -np.log1p(rng.random(len(run)) * np.expm1(-beta[run] * top)) / beta[run]
        window = np.clip(np.searchsorted(edges, days) - 1, 0, windows - 1)
        np.add.at(counts, (run, window, np.searchsorted(above, excess, side="right")), 1)
        total += np.bincount(run, minlength=runs)
        going = total[run] <= _MAX_EVENTS_PER_RUN
        run, days, excess = run[going], days[going], excess[going]
        decay = omori(edges[1:, None] - days, draws.c_days[run], draws.p[run])
        mean = 10 ** draws.a[run] * np.exp(beta[run] * excess) * decay
        mean *= sequence.share_in_zone(sequence.trigger_mag + excess)
        for index, in_window in enumerate(np.diff(mean, axis=0, prepend=0)):
            rate[:, index] += np.bincount(run, in_window, runs)
        run, days = children(run, days, mean[-1])
    # Smaller events trigger nothing, so they are Poisson given the rate.
    tail = np.exp(-beta * top)[:, None]
    share = np.maximum(np.exp(-beta[:, None] * above) - tail, 0) / (1 - tail)
    small = -np.diff(np.maximum(share, 1), axis=1, append=1.0)
    counts = counts[..., 1:] + rng.poisson(rate[..., None] * small[:, None])
    from_start = counts.cumsum(axis=1)[..., ::-1].cumsum(axis=2)[..., ::-1]
    means = rate.cumsum(axis=1)[..., None] * share[:, None]
    capped = int((total > _MAX_EVENTS_PER_RUN).sum())
    return from_start.transpose(1, 2, 0), means.transpose(1, 2, 0), capped
