"""Gains over a baseline, from the tallies of forecasts for the same periods."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from itertools import combinations

import numpy as np
from scipy.special import gammaln

from quakecast.core.arrays import Bools, Floats, Ints, Json, Table, finite_or_none, records
from quakecast.core.forecast import OFF, ON
from quakecast.core.time import Period
from quakecast.evaluation import alarms
from quakecast.evaluation.scoreboard.common_grid import Located
from quakecast.evaluation.scoreboard.jackknife import Jackknife
from quakecast.evaluation.scoreboard.sequence import largest_sequence
from quakecast.evaluation.tallies import AlarmTally

INFORMATION, BINARY = "information_gain", "binary_log_gain"


class Steps:
    """The periods of the forecasts, and the trials: each target under each forecast that it met.

    `step` and `target` number a trial's forecast and its earthquake.
    """

    def __init__(self, periods: Sequence[Period], targets: Located) -> None:
        self.targets = targets
        self.start_us, self.end_us = np.array([[p.start_us, p.end_us] for p in periods]).T
        self.first, last = np.searchsorted(targets.events.time_us, [self.start_us, self.end_us])
        self.counts: Ints = last - self.first

    def __len__(self) -> int:
        return len(self.counts)

    def during(self, step: int) -> Located:
        return self.targets[self.first[step] : self.first[step] + self.counts[step]]

    @cached_property
    def step(self) -> Ints:
        return np.repeat(np.arange(len(self)), self.counts)

    @cached_property
    def target(self) -> Ints:
        shift = self.first - (np.cumsum(self.counts) - self.counts)
        numbers: Ints = np.arange(len(self.step)) + shift[self.step]
        return numbers

    @cached_property
    def struck_cells(self) -> Floats:
        pairs = np.unique([self.step, self.targets.cell[self.target]], axis=1)
        return np.bincount(pairs[0], minlength=len(self)).astype(float)

    @cached_property
    def log_factorials(self) -> float:
        bins = [self.step, self.targets.cell[self.target], self.targets.mag_bin[self.target]]
        return float(gammaln(np.unique(bins, axis=1, return_counts=True)[1] + 1).sum())


class Ranking:
    """Compares tallies. Those of the `binary` models have only the binary scores."""

    def __init__(
        self,
        steps: Steps,
        tallies: Mapping[str, Table],
        baseline: str,
        binary: Sequence[str],
        jackknife: Jackknife,
    ) -> None:
        self.steps, self.tallies, self.baseline = steps, tallies, baseline
        self.binary, self._jackknife = binary, jackknife
        self.score = BINARY if binary else INFORMATION
        self.trials = int(steps.counts.sum())
        self._by_step: dict[str, dict[str, Floats]] = {
            name: {
                INFORMATION: np.bincount(steps.step, _log(one["in_bin"]), len(steps))
                - one["expected"],
                BINARY: one["binary_log_score"],
            }
            for name, one in tallies.items()
        }
        self.order = sorted(tallies, key=lambda name: -self._by_step[name][self.score].sum())

    @cached_property
    def _sequence(self) -> Bools:
        return largest_sequence(self.steps.targets.events)

    def gained(self, name: str, other: str, score: str) -> Floats:
        """Return the nats by which one model beats another at each step."""
        with np.errstate(invalid="ignore"):
            return self._by_step[name][score] - self._by_step[other][score]

    def log_ratios(self, name: str, of: str = "in_bin") -> Floats:
        """Return ln of a model's rate over the baseline's, at each trial."""
        return _log(self.tallies[name][of]) - _log(self.tallies[self.baseline][of])

    def _per_target(self, nats: float, targets: float) -> float | None:
        return finite_or_none(nats / targets) if targets else None

    def compare(self, name: str, other: str, score: str) -> tuple[float | None, list[float] | None]:
        gained, steps = self.gained(name, other, score), self.steps
        targets = steps.struck_cells if score == BINARY else steps.counts.astype(float)
        gain = self._per_target(gained.sum(), targets.sum())
        if name == other and gain is not None:
            return gain, [0.0, 0.0]
        return gain, self._jackknife.interval(gained, targets)

    def _parts(self, name: str) -> Json:
        """Split a gain: a rate is the total, times the cell's share, times the bin's share."""
        ours, theirs = (self.tallies[one]["expected"] for one in (name, self.baseline))
        total = (_log(ours[self.steps.step]) - _log(theirs[self.steps.step])).sum()
        cell, whole = self.log_ratios(name, "in_cell").sum(), self.log_ratios(name).sum()
        nats = total - (ours - theirs).sum(), cell - total, whole - cell
        named = zip(("number", "place", "magnitude"), nats, strict=True)
        return {part: float(value / self.trials) for part, value in named}

    def of_sequence(self, name: str) -> Json:
        """A sequence bears the extra events expected while it lasts by its share of the targets."""
        steps, own = self.steps, self._sequence[self.steps.target]
        lasting = slice(steps.step[own][0], steps.step[own][-1] + 1)
        extra = self.tallies[name]["expected"] - self.tallies[self.baseline]["expected"]
        share = own.sum() / steps.counts[lasting].sum()
        nats = float(self.log_ratios(name)[own].sum() - share * extra[lasting].sum())
        whole = float(self.gained(name, self.baseline, INFORMATION).sum())
        return {
            "sequence_share": nats / whole if whole else None,
            "gain_without_sequence": self._per_target(whole - nats, int((~own).sum())),
        }

    def sequence(self) -> Json | None:
        events = self.steps.targets.events[self._sequence]
        if not len(events):
            return None
        rows = records(events[np.array([0, events.mag.argmax(), -1])].table())
        times = {"start": rows[0]["time"], "end": rows[2]["time"]}
        return {"mainshock": rows[1], "target_events": len(events)} | times

    def row(self, name: str) -> Json:
        tally, errors = self.tallies[name], self.tallies[self.baseline]["squared_error"].sum()
        has_rates = name not in self.binary
        gain, interval = self.compare(name, self.baseline, INFORMATION)
        row: Json = {
            INFORMATION: gain if has_rates else None,
            "interval": interval if has_rates else None,
            "expected_events": float(tally["expected"].sum()),
            "target_events": self.trials,
            "log_likelihood": None,
            "gain_parts": None,
            "sequence_share": None,
            "gain_without_sequence": None,
            "targets_at_rate_zero": int((tally["in_bin" if has_rates else "in_cell"] == 0).sum()),
        }
        if has_rates:
            total = self._by_step[name][INFORMATION].sum() - self.steps.log_factorials
            row["log_likelihood"] = finite_or_none(total)
        if row[INFORMATION] is not None:
            row |= {"gain_parts": self._parts(name)} | self.of_sequence(name)
        row[BINARY], row["binary_interval"] = self.compare(name, self.baseline, BINARY)
        return row | {
            "binary_log_score": finite_or_none(tally["binary_log_score"].sum()),
            "brier_score": float(tally["squared_error"].sum() / tally["calibration"][0, 0].sum()),
            "brier_skill": float(1 - tally["squared_error"].sum() / errors) if errors else None,
        }

    def pairs(self) -> list[Json]:
        """Return the gain of each model over each that ranks below it."""
        rows = []
        for name, other in combinations(self.order, 2):
            gain, interval = self.compare(name, other, self.score)
            rows.append({"model": name, "against": other, "gain": gain, "interval": interval})
        return rows


def alarm_row(tally: Table) -> Json:
    """Return a point of the Molchan diagram, whose alarm fraction is of the baseline's events."""
    hits, misses = (int((tally["state"] == state).sum()) for state in (ON, OFF))
    volumes = float(tally["on"].sum()), float(tally["off"].sum())
    score = alarms.scores(AlarmTally(*volumes, hits, misses, len(tally["state"]) - hits - misses))
    if score["gain"] is None:
        return score | {"verdict": " ".join(alarms.why_undefined(score, len(tally["state"])))}
    return score | {"verdict": alarms.verdict(score).replace("than chance", "than the baseline")}


def _log(values: Floats) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(values)
