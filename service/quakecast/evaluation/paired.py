"""The paired T and W tests of one rate forecast against another (Rhoades et al. 2011)."""

import math

import numpy as np
from scipy import stats

from quakecast.core.arrays import Floats, Json

_MIN_TO_JUDGE, _MIN_FOR_W = 5, 10
_MIN_INTERVAL_NATS = 1e-3


def paired_tests(log_ratios: Floats, excess: float, confidence: float = 0.95) -> Json:
    """Return the information gain per target, in nats, and its tests; null where there is none.

    `log_ratios` are ln(first rate / second rate) at the targets, and `excess` is how many more
    events the first forecast expects.
    """
    count = len(log_ratios)
    names = "information_gain", "interval", "t_statistic", "t_p_value", "w_statistic", "w_p_value"
    tests: Json = dict.fromkeys(names) | {"confidence": confidence}
    if not count or not np.isfinite(log_ratios).all():
        return tests
    gains = log_ratios - excess / count
    mean = tests["information_gain"] = float(gains.mean())
    error = float(gains.std(ddof=1)) / math.sqrt(count) if count > 1 else 0.0
    # Models that differ by one factor everywhere leave only rounding to test.
    if error > 1e-12:
        half = float(stats.t.ppf((1 + confidence) / 2, count - 1)) * error
        tests["interval"], tests["t_statistic"] = [mean - half, mean + half], mean / error
        tests["t_p_value"] = float(2 * stats.t.sf(abs(mean / error), count - 1))
        ranked = stats.wilcoxon(gains, correction=False, method="approx")
        tests["w_statistic"], tests["w_p_value"] = float(ranked.statistic), float(ranked.pvalue)
    return tests


def in_words(tests: Json, count: int, first: str, second: str) -> str:
    if (gain := tests["information_gain"]) is None:
        return f"{first} cannot be compared with {second}; the warnings say why."
    targets = f"{count} target{'s' * (count != 1)}"
    # A scaled copy that has been through a file differs by its rounding, which is no evidence.
    alike = tests["interval"] is None or np.ptp(tests["interval"]) < _MIN_INTERVAL_NATS
    if alike or count < _MIN_TO_JUDGE:
        why = "too few to judge by" if count < _MIN_TO_JUDGE else "alike at each, so untested"
        return f"{first} gains {gain:.2f} nats per target over {second} on {targets}: {why}."
    low, high = tests["interval"]
    finding = (
        "better than" if low > 0 else "worse than" if high < 0 else "not clearly different from"
    )
    rough = " The W test is rough with so few targets." if count < _MIN_FOR_W else ""
    p_value = "< 0.001" if tests["w_p_value"] < 0.001 else f"= {tests['w_p_value']:.2g}"
    return (
        f"{first} is {finding} {second}: it gains {gain:.2f} nats per target on {targets} "
        f"({tests['confidence']:.0%} interval {low:.2f} to {high:.2f}; W test p {p_value}).{rough}"
    )
