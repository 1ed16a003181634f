"""Incompleteness through time: years that lack events just above a magnitude threshold."""

from dataclasses import dataclass

import numpy as np
from scipy.special import rel_entr

from quakecast.core.arrays import Floats, Ints
from quakecast.seismicity.quality.calendar import Blocks
from quakecast.seismicity.quality.magnitudes import Bins

_BAND_MAG = 0.3
_MIN_B = 0.7
_MIN_MISSING_SHARE = 0.25
_MIN_LOG_LIKELIHOOD_RATIO = 9.0
# The law with b = 1 gives twice as many in the band below the threshold as in the band above.
_PLENTY_BELOW = 1.3


@dataclass(frozen=True)
class Shortfall:
    """An incomplete run of years: its share of events below `below_mag`, and the least expected."""

    years: str
    below_mag: float
    share: float
    expected_share: float


def find_shortfalls(time_us: Ints, mag: Floats, min_mag: float, bins: Bins) -> list[Shortfall]:
    """Return the runs of years with fewer small events than the Gutenberg-Richter law allows.

    Each run's own larger events give its b-value, so a real change of b is no fault. Only
    proportions are used, so neither is a real change of rate.
    """
    index = bins.index(mag) - bins.first_from(min_mag)
    band = max(1, round(_BAND_MAG / bins.width))
    if not (index >= 0).any():
        return []
    blocks = Blocks.of(time_us)
    columns = (
        (index >= -band) & (index < 0),
        (index >= 0) & (index < band),
        index >= band,
        np.maximum(index - band, 0),
    )
    totals = np.array([blocks.running_total(column) for column in columns])
    firsts, ends = np.triu_indices(len(blocks) + 1, 1)
    below, small, large, excess = totals[:, ends] - totals[:, firsts]

    # Two standard errors down, so that the error of b cannot pass for missing events.
    b = np.log10(1 + large / (excess + 1)) / bins.width * (1 - 2 / np.sqrt(large + 1))
    expected = 1 - 10 ** (-np.clip(b, _MIN_B, 3) * band * bins.width)
    share = small / np.maximum(small + large, 1)
    evidence = (small + large) * (rel_entr(share, expected) + rel_entr(1 - share, 1 - expected))
    short = small * (1 - expected) < (1 - _MIN_MISSING_SHARE) * large * expected
    evidence[~short | (below > _PLENTY_BELOW * small)] = 0

    runs = []
    while evidence[best := int(evidence.argmax())] > _MIN_LOG_LIKELIHOOD_RATIO:
        runs.append(best)
        evidence[(firsts < ends[best]) & (ends > firsts[best])] = 0
    below_mag = bins.mag(bins.first_from(min_mag) + band)
    return [
        Shortfall(blocks.name(firsts[i], ends[i]), below_mag, share[i], expected[i])
        for i in sorted(runs)
    ]
