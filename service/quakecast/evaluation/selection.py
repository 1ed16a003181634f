"""Tests of a whole sweep, which allow for having tried every model in it.

Both simulate sets of targets under the null hypothesis. A simulated target is a point drawn from
the reference measure that some model decides, and a set holds as many as there are real targets
that some model decides. All models are scored on the same set, so their likeness is kept.
"""

import numpy as np
from scipy.special import bdtrc

from quakecast.core.arrays import Codes, Floats, Json
from quakecast.core.forecast import OFF, ON

_MOST_STATES_AT_ONCE = 20_000_000


def _decided(states: Codes) -> Codes:
    """Return the states as rows of points, without the points that no model decides."""
    return np.ascontiguousarray(states[:, (states >= OFF).any(axis=0)].T)


def _least_p(sets: Codes, fractions: Floats) -> Floats:
    """Return the best model's p-value for each set of targets."""
    hits, decided = (sets == ON).sum(axis=1), (sets >= OFF).sum(axis=1)
    # Few combinations occur, so each is worked out once.
    size, models = sets.shape[1] + 1, len(fractions)
    keys = (hits * size + decided) * models + np.arange(models)
    if size**2 * models < keys.size:
        distinct, where = np.arange(size**2 * models), keys
    else:
        distinct, where = np.unique(keys, return_inverse=True)
    counts, model = np.divmod(distinct, models)
    some_hits, of = np.divmod(counts, size)
    p = np.where(some_hits > 0, bdtrc(np.clip(some_hits - 1, 0, of), of, fractions[model]), 1.0)
    least: Floats = p[where.reshape(keys.shape)].min(axis=1)
    return least


def _monte_carlo_p(as_extreme: int, simulations: int) -> Json:
    # The real targets count as one more draw, so the estimate is never zero.
    p = (as_extreme + 1) / (simulations + 1)
    return {"p_value": p, "standard_error": float(np.sqrt(p * (1 - p) / simulations))}


def best_of_sweep(
    targets: Codes, null: Codes, fractions: Floats, simulations: int, rng: np.random.Generator
) -> Json | None:
    """Return the chance that the best of these models would look as good on random targets.

    This is Westfall and Young's test on the least p-value. The arrays have a row for each model.
    """
    real, pool = _decided(targets), _decided(null)
    if not len(real) or not len(pool):
        return None
    observed = _least_p(real[None], fractions)[0]
    as_extreme, at_once = 0, max(1, _MOST_STATES_AT_ONCE // real.size)
    for done in range(0, simulations, at_once):
        drawn = rng.integers(len(pool), size=(min(at_once, simulations - done), len(real)))
        as_extreme += int((_least_p(pool[drawn], fractions) <= observed * (1 + 1e-9)).sum())
    estimate = _monte_carlo_p(as_extreme, simulations)
    return {
        "adjusted_p_value": estimate["p_value"],
        "standard_error": estimate["standard_error"],
        "simulations": simulations,
        "null_points": len(pool),
    }


def consensus_molchan(
    targets: Codes, null: Codes, simulations: int, rng: np.random.Generator
) -> Json | None:
    """Return the Molchan trajectory of the share of models that are on, and its area skill score.

    No model is picked, so there is no selection to allow for. A tie counts as half.
    """
    real, pool = _decided(targets), _decided(null)
    if not len(real) or not len(pool):
        return None
    vote, null_vote = ((s == ON).sum(axis=1) / (s >= OFF).sum(axis=1) for s in (real, pool))
    ranked = np.sort(null_vote)

    def alarmed_above(votes: Floats) -> tuple[Floats, Floats]:
        """Return the share of the measure whose vote is higher, and that is at least as high."""
        higher = 1 - np.searchsorted(ranked, votes, side="right") / len(ranked)
        return higher, 1 - np.searchsorted(ranked, votes, side="left") / len(ranked)

    skill = 1 - float(np.mean(alarmed_above(vote)))
    null_skill = 1 - np.mean(alarmed_above(null_vote), axis=0)
    simulated = sum(null_skill[rng.integers(len(pool), size=simulations)] for _ in real) / len(real)
    levels = np.unique(vote)[::-1]
    before, after = alarmed_above(levels)
    missed = [[(vote <= level).mean(), (vote < level).mean()] for level in levels]
    return {
        "area_skill_score": skill,
        **_monte_carlo_p(int(np.sum(simulated >= skill - 1e-12)), simulations),
        "alarm_fraction": [0.0, *np.column_stack([before, after]).ravel().tolist(), 1.0],
        "miss_rate": [1.0, *np.ravel(missed).tolist(), 0.0],
    }
