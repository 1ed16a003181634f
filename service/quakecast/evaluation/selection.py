"""Tests of a whole sweep, corrected for multiple comparisons.

Both take each model's states, as a row, at the real targets and at points drawn under the null.
"""

import numpy as np
from scipy.special import bdtrc

from quakecast.core.arrays import Codes, Floats, Ints, Json
from quakecast.core.forecast import OFF, ON
from quakecast.seismicity.compiled import kernel

_MAX_DRAWS_PER_TARGET = 100


def _monte_carlo_p(as_extreme: int, simulations: int) -> Json:
    # The real targets count as one more draw, so the estimate is never zero.
    p = (as_extreme + 1) / (simulations + 1)
    return {"p_value": p, "standard_error": float(np.sqrt(p * (1 - p) / simulations))}


def best_of_sweep(
    targets: Codes, null: Codes, fractions: Floats, simulations: int, rng: np.random.Generator
) -> Json | None:
    """Return the chance that the best of these models would look as good on random targets.

    This is Westfall and Young's test on the least p-value. Every model reads the same stream of
    random points, which keeps their likeness, until it has decided as many as it did of the real
    targets. Each so meets exactly the null of its own p-value. A set of fixed size would not do:
    most random points fall where few models decide, and would give them too few chances.
    """
    decided = (targets >= OFF).sum(axis=1)
    pool = np.ascontiguousarray(null[:, (null >= OFF).any(axis=0)].T)
    if not decided.any() or not len(pool):
        return None
    hits = np.arange(decided.max() + 1)
    p = bdtrc(np.minimum(hits - 1, decided[:, None]), decided[:, None], fractions[:, None])
    observed = p[np.arange(len(p)), (targets == ON).sum(axis=1)].min()
    # The fewest hits with which each model would do as well.
    enough = (p > observed * (1 + 1e-9)).sum(axis=1)
    lucky = _lucky(pool, decided, enough, fractions, simulations, rng)
    estimate = _monte_carlo_p(lucky, simulations)
    return {
        # Trying more models cannot make luck less likely; only sampling error could say so.
        "adjusted_p_value": max(estimate["p_value"], float(observed)),
        "standard_error": estimate["standard_error"],
        "simulations": simulations,
        "null_points": len(pool),
    }


@kernel
def _lucky(
    pool: Codes,
    decided: Ints,
    enough: Ints,
    fractions: Floats,
    simulations: int,
    rng: np.random.Generator,
) -> int:
    lucky = 0
    for _ in range(simulations):
        wanting, hits = decided.copy(), np.zeros(len(decided), np.int64)
        for _ in range(_MAX_DRAWS_PER_TARGET * decided.max()):
            states, unfinished = pool[int(rng.random() * len(pool))], 0
            for model in range(len(states)):
                counts = (wanting[model] > 0) & (states[model] >= OFF)
                hits[model] += counts & (states[model] == ON)
                wanting[model] -= counts
                unfinished += wanting[model]
            if not unfinished:
                break
        # A model that decides almost nowhere gets the rest of its targets on its own.
        for model in range(len(decided)):
            for _ in range(wanting[model]):
                hits[model] += rng.random() < fractions[model]
        lucky += 1 if (hits >= enough).any() else 0
    return lucky


def _votes(states: Codes) -> Floats:
    """Return the share of models that are on, at the points that at least half of them decide."""
    votes: Floats = (states == ON).mean(axis=0)[(states >= OFF).mean(axis=0) >= 0.5]
    return votes


def consensus_molchan(
    targets: Codes, null: Codes, simulations: int, rng: np.random.Generator
) -> Json | None:
    """Return the Molchan trajectory of the share of models that are on, and its area skill score.

    No model is picked, so there is no selection to allow for. A tie counts as half.
    """
    vote, null_vote = _votes(targets), _votes(null)
    if not len(vote) or not len(null_vote):
        return None
    ranked = np.sort(null_vote)

    def alarmed_above(votes: Floats) -> tuple[Floats, Floats]:
        """Return the share of the measure whose vote is higher, and that is at least as high."""
        higher = 1 - np.searchsorted(ranked, votes, side="right") / len(ranked)
        return higher, 1 - np.searchsorted(ranked, votes, side="left") / len(ranked)

    skill = 1 - float(np.mean(alarmed_above(vote)))
    null_skill = 1 - np.mean(alarmed_above(null_vote), axis=0)
    simulated = sum(rng.choice(null_skill, simulations) for _ in vote) / len(vote)
    levels = np.unique(vote)[::-1]
    before, after = alarmed_above(levels)
    missed = [[(vote <= level).mean(), (vote < level).mean()] for level in levels]
    return {
        "area_skill_score": skill,
        **_monte_carlo_p(int(np.sum(simulated >= skill - 1e-12)), simulations),
        "alarm_fraction": [0.0, *np.column_stack([before, after]).ravel().tolist(), 1.0],
        "miss_rate": [1.0, *np.ravel(missed).tolist(), 0.0],
    }
