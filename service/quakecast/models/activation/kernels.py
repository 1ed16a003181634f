"""The loops over circles, times and earthquakes. Events and issue times come in time order."""

import math

import numpy as np

from quakecast.core.arrays import Bools, Floats, Ints
from quakecast.seismicity.compiled import kernel, vector_kernel

# The Taylor series of sin(x) / x in x², highest power first. Within 1e-11 up to pi / 2.
_S7, _S6, _S5, _S4, _S3, _S2, _S1 = ((-1) ** k / math.factorial(2 * k + 1) for k in range(7, 0, -1))


@vector_kernel
def _tapered_count(years: Floats, now: float, window_years: float) -> float:
    """Return the sum of 1 + cos(pi age / window) over events that are all in the window."""
    scale, total = math.pi / window_years, 0.0
    for index in range(len(years)):
        # The cosine as a sine about the window's middle: unlike math.cos, this vectorises.
        x = (now - years[index]) * scale - math.pi / 2
        s = x * x
        high = _S4 + s * (_S5 + s * (_S6 + s * _S7))
        total += x + x * s * (_S1 + s * (_S2 + s * (_S3 + s * high)))
    return max(len(years) - total, 0.0)


@kernel
def _count_up_to(years: Floats, count: int, limit: float) -> int:
    low, high = 0, count
    while low < high:
        middle = (low + high) // 2
        if years[middle] <= limit:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def _within(places_km: Floats, event: int, centres_km: Floats, cell: int, chord_km: float) -> bool:
    x = places_km[event, 0] - centres_km[cell, 0]
    y = places_km[event, 1] - centres_km[cell, 1]
    z = places_km[event, 2] - centres_km[cell, 2]
    return bool(x * x + y * y + z * z <= chord_km * chord_km)


@kernel
def count_circles(
    events: tuple[Floats, Floats],
    issues: tuple[Floats, Ints],
    circles: tuple[Floats, float],
    averaging_years: float,
    expected_count: float,
    out: tuple[Floats, Floats, Ints],
) -> None:
    """Fill the rate per year, the tapered count and the plain count, by circle and issue time.

    Events are years since the history's start and places; issues are such years and the number of
    events before each; circles are centres and a chord. `out` starts as zeros.

    In equation 2 an event is counted for one averaging time T, so the integral up to t is
    G(t) - G(0), where G(t) sums min(age, T) over earlier events. Running sums give G at once.
    """
    (years, places_km), (issue_years, before), (centres_km, chord_km) = events, issues, circles
    rate, observed, plain = out
    own, sums = np.empty(len(years)), np.empty(len(years) + 1)
    position = np.empty(len(years), np.int64)
    sums[0] = 0.0
    for cell in range(len(centres_km)):
        count = 0
        for event in range(len(years)):
            if _within(places_km, event, centres_km, cell, chord_km):
                own[count], position[count] = years[event], event
                sums[count + 1] = sums[count] + years[event]
                count += 1
        never, early = _count_up_to(own, count, -averaging_years), _count_up_to(own, count, 0.0)
        seen, spent = early, never
        for issue in range(len(issue_years)):
            now = issue_years[issue]
            if now <= 0:
                continue
            while seen < count and position[seen] < before[issue]:
                seen += 1
            while spent < seen and own[spent] <= now - averaging_years:
                spent += 1
            held = averaging_years * (spent - never) + now * (seen - spent)
            held += (sums[early] - sums[never]) - (sums[seen] - sums[spent])
            if held > 0:
                rate[cell, issue] = held / (averaging_years * now)
                window_years = expected_count / rate[cell, issue]
                first = _count_up_to(own, seen, now - window_years)
                observed[cell, issue] = _tapered_count(own[first:seen], now, window_years)
                plain[cell, issue] = seen - first


@kernel
def mark_latest(
    places_km: Floats, circles: tuple[Floats, float], wanted: Ints, marked: Bools
) -> None:
    centres_km, chord_km = circles
    for cell in range(len(centres_km)):
        left, event = wanted[cell], len(places_km) - 1
        while left > 0 and event >= 0:
            if _within(places_km, event, centres_km, cell, chord_km):
                marked[event] = True
                left -= 1
            event -= 1
