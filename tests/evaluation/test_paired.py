import numpy as np

from quakecast.evaluation.paired import in_words, paired_tests


def verdict(spread):
    log_ratios = 0.5 + spread * np.random.default_rng(0).normal(size=30)
    return in_words(paired_tests(log_ratios, 0.0), 30, "A", "B")


def test_the_rounding_of_a_scaled_copy_is_no_evidence():
    assert verdict(1e-4).endswith("alike at each, so untested.")
    assert verdict(0.1).startswith("A is better than B") and "p < 0.001" in verdict(0.1)
