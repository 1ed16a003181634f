"""Calibration: the Brier score, and the bins of a reliability diagram."""

import numpy as np

from quakecast.core.arrays import Bools, Floats

# Earthquake probabilities span decades, so tenths would put nearly all of them in one bin.
BIN_EDGES = np.array([0, 1e-5, 1e-4, 3e-4, 0.001, 0.003, 0.01, 0.03, 0.1, 0.2, 0.4, 0.7, 1])


def squared_error(probability: Floats, happened: Bools) -> float:
    """Return the sum whose mean is the Brier score."""
    return float(((probability - happened) ** 2).sum())


def binned(probability: Floats, happened: Bools) -> Floats:
    """Return three rows by bin: the forecasts, the sum of their probabilities, and the events."""
    bins, size = np.searchsorted(BIN_EDGES[1:-1], probability, "right"), len(BIN_EDGES) - 1
    return np.array([np.bincount(bins, weights, size) for weights in (None, probability, happened)])
