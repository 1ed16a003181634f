"""Magnitude discretisation: the steps that a linear conversion of rounded magnitudes leaves."""

import numpy as np

from quakecast.core.arrays import Floats, Ints

_MIN_STEP, _MAX_STEP, _MIN_VALUES, _MIN_COHERENCE = 0.03, 1.05, 6, 0.9
_SAMPLE_MAG, _SAMPLES = 0.002, 1 << 15
_MIN_CHI2, _MAX_CHI2_LEFT = 50.0, 0.4
_GOLDEN_RATIO = (1 + 5**0.5) / 2


def find_steps(mag: Floats) -> tuple[float, Floats] | None:
    """Return the step and the magnitude quoted at each step, or None if they are continuous.

    The step is the longest period of the histogram. Steps that were rounded together repeat.
    """
    values, counts = np.unique(mag[np.abs(mag) < 10].round(5), return_counts=True)
    if len(values) < _MIN_VALUES:
        return None
    if (values == values.round(1)).all() and (
        found := _rounded_again(np.rint(values * 10), counts)
    ):
        return found
    histogram = np.bincount(np.rint((values - values[0]) / _SAMPLE_MAG).astype(int), counts)
    coherence = np.abs(np.fft.rfft(histogram, _SAMPLES))[1:] / counts.sum()
    periods = 1 / np.fft.rfftfreq(_SAMPLES, _SAMPLE_MAG)[1:]
    peaks = (coherence > _MIN_COHERENCE) & (coherence >= np.roll(coherence, -1))
    peaks &= (periods > _MIN_STEP) & (periods < min(_MAX_STEP, np.ptp(values) / 4))
    if not peaks.any():
        return None
    number = np.rint((values - values[counts.argmax()]) / periods[peaks.argmax()]).astype(int)
    step, origin = np.polyfit(number, values, 1, w=np.sqrt(counts))
    if np.average(np.abs(origin + step * number - values) < 0.007, weights=counts) < _MIN_COHERENCE:
        return None
    quoted = origin + step * np.arange(-(reach := int(20 / step)), reach)
    # The commonest magnitude at a step stands for it, so that thresholds cut where they really do.
    quoted[reach + number[counts.argsort()]] = values[counts.argsort()]
    return float(step), quoted


def _rounded_again(tenths: Floats, counts: Ints) -> tuple[float, Floats] | None:
    """Return the steps that explain why some bins of 0.1 are empty or twice as full, if any do."""
    # The rival explanation is heaping: old bulletins favour whole and half magnitudes.
    heaping = np.where(tenths % 5, 1, np.geomspace(1, 4, 10)[:, None])
    plain = _misfit(tenths, counts, np.zeros(1), np.ones(1), heaping).min()
    if plain < _MIN_CHI2 or np.gcd.reduce(np.diff(tenths).astype(int)) > 1:
        return None
    step = 1.4
    for factor, count in ((2.5, 30_000), (1.02, 10_000)):
        steps = np.geomspace(step / factor, step * factor, count)
        # Multiples of the golden ratio spread the offsets evenly, beside any run of steps.
        origins = tenths[counts.argmax()] + steps * (np.arange(count) * _GOLDEN_RATIO % 1)
        chi2 = _misfit(tenths, counts, origins, steps)
        # Many steps round alike. Take the middle one of those that fit.
        alike = np.flatnonzero(chi2 < chi2.min() + 2)
        step = steps[best := alike[len(alike) // 2]]
    if chi2[best] > min(_MAX_CHI2_LEFT * plain, 3 * len(tenths)):
        return None
    return float(step) / 10, np.rint(origins[best] + step * np.arange(-400, 400)) / 10


def _misfit(
    tenths: Floats, counts: Ints, origins: Floats, steps: Floats, heaping: Floats | int = 1
) -> Floats:
    """Return, for each candidate, a chi-square of how unevenly it fills its steps."""
    first, end = (np.ceil((tenths + x - origins[:, None]) / steps[:, None]) for x in (-0.5, 0.5))
    bend = np.diff(np.log(counts / heaping / np.maximum(end - first, 0.01)), 2)
    # A catalog's cut may leave the lowest bin part empty, and a detection curve bends a little.
    bend[:, 0] = np.maximum(bend[:, 0], 0)
    variance = np.convolve(1 / counts, [1, 4, 1], "valid") + 0.01
    expected = np.maximum(np.minimum(counts[1:], counts[:-1]) - 2, 0)
    chi2: Floats = bend**2 @ (1 / variance) + 2 * (first[:, 1:] - end[:, :-1]) @ expected
    return chi2
