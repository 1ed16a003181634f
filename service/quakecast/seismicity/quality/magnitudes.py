"""The Gutenberg-Richter law on binned magnitudes: b-value and completeness magnitude."""

import math
from dataclasses import dataclass

import numpy as np

from quakecast.core.arrays import Floats, Ints
from quakecast.core.events import MAG_TOLERANCE
from quakecast.seismicity.quality.steps import find_steps

MIN_EVENTS = 50
_USUAL_WIDTH = 0.1
_COARSE_WIDTHS = (0.5, 0.25, 0.2)
# A bin counts as complete unless it is short by both this share and this many deviations.
_SHORT_SHARE, _SHORT_DEVIATIONS = 0.1, 2.0
_MIN_B, _LOW_B, _MAX_B = 0.5, 0.7, 3.0
# Kolmogorov-Smirnov distances that do no harm, where small events are too few and too many.
_HARMLESS_DEFICIT, _HARMLESS_EXCESS = 0.04, 0.1
# Lilliefors's limits on that distance times sqrt(n), for binned magnitudes: about 1% and 20%.
_LENIENT, _STRICT = 1.2, 0.7
_MIN_AFTER_FAILURE, _MIN_FOR_STEPS, _MIN_FOR_LOW_B = 75, 200, 300


@dataclass(frozen=True)
class Bins:
    """Magnitude bins. Bin k is named by the least magnitude in it: k * width, or `quoted[k]`."""

    width: float = _USUAL_WIDTH
    rounded: bool = True
    step: float | None = None
    quoted: Floats | None = None

    @classmethod
    def of(cls, mag: Floats) -> "Bins":
        """Return bins of 0.1, or the coarser or converted steps in which magnitudes are quoted."""

        def share_on(width: float) -> float:
            off = np.abs(mag - np.round(mag / width) * width)
            return np.count_nonzero(off <= MAG_TOLERANCE) / max(len(mag), 1)

        width = next((width for width in _COARSE_WIDTHS if share_on(width) > 0.9), _USUAL_WIDTH)
        step, quoted = find_steps(mag) or (None, None)
        if step and len(mag) >= _MIN_FOR_STEPS and abs(math.remainder(width, step)) > 0.005 * width:
            return cls(round(step, 4), True, round(step, 4), quoted)
        # Rounding finely quoted magnitudes would leave the bin at a catalog's cut half empty.
        rounded = share_on(width) > (0.9 if step and step < 0.6 * width else 0.5)
        return cls(width, rounded, step and round(step, 3))

    def index(self, mag: Floats) -> Ints:
        """Return the bin of each magnitude."""
        if (quoted := self.quoted) is not None:
            nearest = quoted[np.searchsorted((quoted[1:] + quoted[:-1]) / 2, mag)]
            first, end = (np.searchsorted(quoted, nearest, side) for side in ("left", "right"))
            # Two steps that were rounded together share their events 11 to 9, as at b = 1.
            return np.where(np.arange(len(mag)) % 20 < 11, first, end - 1)
        shifted = (mag + MAG_TOLERANCE) / self.width + 0.5 * self.rounded
        return np.floor(shifted).astype(np.int64)

    def first_from(self, min_mag: float) -> int:
        """Return the lowest bin that a threshold leaves whole."""
        if self.quoted is not None:
            return int(np.searchsorted(self.quoted, min_mag - MAG_TOLERANCE))
        return math.ceil((min_mag - MAG_TOLERANCE) / self.width)

    def mag(self, index: int) -> float:
        """Return the name of a bin."""
        mag = index * self.width if self.quoted is None else self.quoted[index]
        return math.floor((mag + MAG_TOLERANCE) * 100) / 100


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
    """Return the completeness bin: the lowest that is as full as those above predict, or None.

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


def fitted_completeness(
    index: Ints, bins: Bins, usual_b: float = 1.0
) -> tuple[int | None, str | None]:
    """Return the lowest complete bin from which the law fits with a credible b, or why none does.

    The test is strict for a b well below `usual_b`, and once a lower bin has failed. Otherwise
    the search would stop where the events become too few to show the misfit.
    """
    if len(index) < MIN_EVENTS:
        return None, f"too few events: it needs {MIN_EVENTS} and has {len(index)}"
    failure = ""
    while (first := completeness_bin(index)) is not None:
        excess = index[index >= first] - first
        ratio = excess.mean() / (1 + excess.mean())
        b, share = -math.log10(ratio) / bins.width, np.bincount(excess).cumsum() / len(excess)
        deficit = 1 - ratio ** np.arange(1, len(share) + 1) - share
        low = b < min(_LOW_B, 0.8 * usual_b) and len(excess) < _MIN_FOR_LOW_B
        chance = (_STRICT if failure or low else _LENIENT) / math.sqrt(len(excess))
        fits = deficit.max() <= max(chance, _HARMLESS_DEFICIT)
        fits &= -deficit.min() <= max(chance, _HARMLESS_EXCESS)
        if (
            fits
            and _MIN_B <= b <= _MAX_B
            and not (failure and (low or len(excess) < _MIN_AFTER_FAILURE))
        ):
            return first, None
        failure = failure or (
            f": from {bins.mag(first):g} up, b = {b:.2f} "
            f"{'fits badly' if _MIN_B <= b <= _MAX_B else 'is not credible'}, "
            "and no higher level holds with enough events to tell"
        )
        index = index[index > first]
    return None, f"the magnitudes do not fall off as the Gutenberg-Richter law has them{failure}"
