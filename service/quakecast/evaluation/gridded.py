"""CSEP's consistency and comparison tests, on a gridded forecast and the events in its cells."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import get_args

import numpy as np

from quakecast.core.arrays import Bools, Floats, Ints, Json, Table
from quakecast.core.errors import prefixed, quoted
from quakecast.core.events import MAG_TOLERANCE, Events
from quakecast.core.gridded import Gridded
from quakecast.core.intensity import Points
from quakecast.evaluation.consistency import Test, likelihood_test, number_test
from quakecast.evaluation.overlap import between_mags, shared
from quakecast.evaluation.paired import paired_tests


@dataclass(frozen=True)
class Rules:
    max_mag: float | None = None
    max_depth_km: float | None = None
    rate_floor: float = 0.0
    confidence: float = 0.95


class GriddedTests:
    """A forecast and its targets. A bin that is not forecast has neither a rate nor events."""

    def __init__(self, forecast: Gridded, events: Events, rules: Rules) -> None:
        if rules.max_depth_km is not None:
            forecast = replace(forecast, max_depth_km=rules.max_depth_km)
        self._floored = int((forecast.counts < rules.rate_floor).sum())
        if self._floored:
            forecast = replace(forecast, counts=np.maximum(forecast.counts, rules.rate_floor))
        self.forecast, self._rules = forecast, rules
        kept, self._cell, self._bin = self.binned(events, events.depth_km)
        self.targets, unknown = events[kept], np.full(len(events), np.nan)
        self._off_depth = int(self.binned(events, unknown)[0].sum()) - len(self.targets)
        self.rates = forecast.counts[self._cell, self._bin]
        self.misses = int((self.rates == 0).sum())

    def binned(self, events: Points, depth_km: Floats) -> tuple[Bools, Ints, Ints]:
        """Return which events count, and the cells and bins of those. One with no depth counts."""
        forecast = self.forecast
        cell = forecast.cell_of(events.latitude, events.longitude)
        mag_bin = forecast.bin_of(events.mag)
        kept = (cell >= 0) & (mag_bin >= 0) & np.isfinite(forecast.counts[cell, mag_bin])
        if self._rules.max_mag is not None:
            kept &= events.mag < self._rules.max_mag - MAG_TOLERANCE
        if forecast.min_depth_km is not None:
            kept &= ~(depth_km < forecast.min_depth_km)
        if forecast.max_depth_km is not None:
            kept &= ~(depth_km > forecast.max_depth_km)
        return kept, cell[kept], mag_bin[kept]

    def test(
        self, test: Test, simulations: int, seed: int, checkpoint: Callable[[], None] = lambda: None
    ) -> Json | None:
        """Return one consistency test. Its draws do not depend on which others are run."""
        significance = round(1 - self._rules.confidence, 12)
        if test == "N":
            return number_test(self.forecast.total, len(self.targets), significance)
        rng = np.random.default_rng([seed, get_args(Test).index(test)])
        counts = np.nan_to_num(self.forecast.counts)
        return likelihood_test(
            test, counts, self._cell, self._bin, simulations, rng, significance, checkpoint
        )

    def table(self) -> Table:
        forecast = self.forecast
        return self.targets.table() | {
            "cell_south": forecast.south[self._cell],
            "cell_west": np.round((forecast.easting[self._cell] + 180) % 360 - 180, 10),
            "bin_mag": forecast.mag_edges[self._bin],
            "expected_events": self.rates,
        }

    def rate_warnings(self, name: str) -> list[str]:
        found = []
        if self.misses:
            first = quoted(self.targets.id[self.rates == 0][0])
            found.append(
                f"Missed: {name} has a rate of zero at {self.misses:,} of the targets, such as "
                f"{first}, so it calls what happened impossible and has no log-likelihood. To "
                "score it anyway, set rate_floor."
            )
        if self._floored:
            found.append(
                f"{self._floored:,} bins of {name} were raised to the rate_floor of "
                f"{self._rules.rate_floor:g} events, on which the scores depend."
            )
        return found

    def warnings(self, name: str) -> list[str]:
        found, top = self.rate_warnings(name), self.forecast.mag_edges[-1]
        if not len(self.targets):
            found.append(
                "No target fell in the forecast's cells, so only the N and L tests are defined. "
                "Check the catalog, or take a longer period."
            )
        if self._off_depth:
            found.append(
                f"Earthquakes left out for their depth: {self._off_depth:,}. pyCSEP ignores depth; "
                "to count deeper ones, raise max_depth_km."
            )
        if larger := int((self.targets.mag >= top - MAG_TOLERANCE).sum()):
            found.append(
                f"Targets of magnitude {top:g} or more: {larger:,}. As in CSEP they count in the "
                f"top bin; to leave them out, set max_mag to {top:g}."
            )
        return found

    def in_words(self, name: str, tests: Json, by_catalogs: str | None = None) -> str:
        finding = failures(tests, self._rules.confidence)
        if by_catalogs:
            finding = f"{by_catalogs} By Poisson's law, which ignores clustering, {finding}"
        return (
            f"{capitalised(name)} expected {self.forecast.total:,.2f} earthquakes, and "
            f"{len(self.targets):,} occurred. {capitalised(finding)}"
        )


def failures(tests: Json, confidence: float) -> str:
    failed = [test for test, found in tests.items() if found and found["rejected"]]
    level = f"at {100 * confidence:g}% confidence"
    if failed:
        return f"it fails the {', '.join(failed)} test{'s' * (len(failed) > 1)} {level}."
    return f"no test rejects it {level}."


def compare(
    one: Gridded, other: Gridded, events: Events, rules: Rules, names: tuple[str, str]
) -> tuple[Json, list[str]]:
    """Return the T and W tests of a forecast against another where both forecast, and warnings."""
    both = " and ".join(names)
    with prefixed(f"{both} cannot be compared: "):
        if rules.max_mag is not None and rules.max_mag < other.mag_edges[-1]:
            other = between_mags(other, None, rules.max_mag)
        pair = shared(one, other)
    warnings, cells, edges = [], len(pair[0].south), pair[0].mag_edges
    if any(pair[0].counts.shape != whole.counts.shape for whole in (one, other)):
        warnings.append(
            f"{capitalised(both)} are compared only where both forecast: in {cells:,} of their "
            f"{len(one.south):,} and {len(other.south):,} cells, and {len(edges) - 1:,} "
            f"magnitude bins from {edges[0]:g} up."
        )
    tops, bottoms = ({getattr(f, end) for f in pair} for end in ("min_depth_km", "max_depth_km"))
    top_km = max(tops - {None}, default=None)
    bottom_km = min(bottoms - {None}, default=None)
    if len(tops) > 1 or len(bottoms) > 1:
        warnings.append(
            f"{capitalised(both)} are for different depths. Only earthquakes within both ranges "
            "count, which is unfair to the wider one; give the model the other's max_depth_km."
        )
    first, second = (
        GriddedTests(replace(f, min_depth_km=top_km, max_depth_km=bottom_km), events, rules)
        for f in pair
    )
    warnings += first.rate_warnings(names[0]) + second.rate_warnings(names[1])
    if not len(first.targets):
        warnings.append(f"No target fell where both {both} forecast.")
    expected = first.forecast.total, second.forecast.total
    with np.errstate(divide="ignore", invalid="ignore"):
        log_ratios = np.log(first.rates) - np.log(second.rates)
    return {
        "cells": cells,
        "min_mag": float(edges[0]),
        "target_events": len(first.targets),
        "expected_events": list(expected),
        "zero_rate_targets": [first.misses, second.misses],
    } | paired_tests(log_ratios, expected[0] - expected[1], rules.confidence), warnings


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]
