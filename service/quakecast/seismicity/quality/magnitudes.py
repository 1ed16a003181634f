"""The Gutenberg-Richter law on binned magnitudes: b-value and completeness magnitude."""

import math
from dataclasses import dataclass

import numpy as np

from quakecast.core.arrays import Floats, Ints
from quakecast.core.events import MAG_TOLERANCE

MIN_EVENTS = 50
_USUAL_WIDTH = 0.1
_COARSE_WIDTHS = (0.5, 0.25, 0.2)
# A bin counts as complete unless it is short by both this share and this many deviations.
_SHORT_SHARE, _SHORT_DEVIATIONS = 0.1, 2.0


@dataclass(frozen=True)
class Bins:
    """Bins of magnitude. Bin k is named by the least magnitude quoted in it, k * width."""

    width: float = _USUAL_WIDTH
    rounded: bool = True

    @classmethod
    def of(cls, mag: Floats) -> "Bins":
        """Return bins of 0.1, or the coarser ones in which the magnitudes are quoted."""

        def share_on(width: float) -> float:
            off = np.abs(mag - np.round(mag / width) * width)
            return np.count_nonzero(off <= MAG_TOLERANCE) / max(len(mag), 1)

        width = next((width for width in _COARSE_WIDTHS if share_on(width) > 0.9), _USUAL_WIDTH)
        # Rounding finely quoted magnitudes would leave the bin at a catalog's cut half empty.
        return cls(width, rounded=share_on(width) > 0.5)

    def index(self, mag: Floats) -> Ints:
        """Return the bin of each magnitude."""
        shifted = (mag + MAG_TOLERANCE) / self.width + 0.5 * self.rounded
        return np.floor(shifted).astype(np.int64)

    def first_from(self, min_mag: float) -> int:
        """Return the lowest bin that a threshold leaves whole."""
        return math.ceil((min_mag - MAG_TOLERANCE) / self.width)

    def mag(self, index: int) -> float:
        """Return the name of a bin."""
        return round(index * self.width, 2)


@dataclass(frozen=True)
class BValue:
    """A b-value with its standard error."""

    value: float
    error: float
    events: int


def b_value(excess_bins: Ints, bin_width: float) -> BValue | None:
    """Return the maximum-likelihood b-value of magnitudes given as bins above completeness.

        b = log10(1 + 1 / mean) / width

    Binned exponential magnitudes are geometric, so this holds for any width. The error carries
    that of the mean through the formula. Too few events, or a single bin, give None.
    """
    count = len(excess_bins)
    if count < MIN_EVENTS or excess_bins.min() == excess_bins.max():
        return None
    mean = float(excess_bins.mean())
    mean_error = float(excess_bins.std(ddof=1)) / math.sqrt(count)
    slope = 1 / (math.log(10) * bin_width * mean * (1 + mean))
    return BValue(math.log10(1 + 1 / mean) / bin_width, slope * mean_error, count)


def completeness_bin(index: Ints) -> int | None:
    """Return the lowest bin that is as full as the bins above it predict, or None if too few.

    The search starts at the peak of the histogram, which alone is too low where detection fades
    gradually. The lowest bin that the peak exceeds only by chance counts as the peak.
    """
    if len(index) < MIN_EVENTS:
        return None
    lowest = int(index.min())
    counts = np.bincount(index - lowest)
    peak = counts.max()
    start = int(np.argmax((peak - counts <= 1.5 * np.sqrt(peak + counts)) & (2 * counts >= peak)))
    for first in range(start, len(counts)):
        observed, above = counts[first], counts[first + 1 :]
        count, excess = above.sum(), above @ np.arange(len(above))
        if excess == 0:
            break
        expected = count * count / excess
        deviation = math.sqrt(expected + expected**2 * (4 / count + expected / count**2))
        if expected - observed <= max(_SHORT_SHARE * expected, _SHORT_DEVIATIONS * deviation):
            return lowest + first
    return None
