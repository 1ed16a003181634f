"""The sweep, a grid search: every model, the optimal ones, and their significance."""

from collections.abc import Sequence
from statistics import median
from typing import Any

import numpy as np

from quakecast.core.arrays import Json, Table, table_of
from quakecast.core.intermediate import Workspace
from quakecast.evaluation.alarm_batches import MEASURES, BatchTally
from quakecast.evaluation.alarms import SIGNIFICANCE
from quakecast.evaluation.selection import best_of_sweep, consensus_molchan
from quakecast.experiments.alarms.batch import AlarmBatch
from quakecast.experiments.base import Outcome, fits_table
from quakecast.experiments.specs import SweepSpec

PREFIXES = dict(zip(MEASURES, ("", "weighted_"), strict=True))


def passes(score: Json, p_value: float, hit_rate: float) -> bool:
    known = score["p_value"] is not None
    return bool(known and score["p_value"] < p_value and score["hit_rate"] > hit_rate)


def median_of(rows: Sequence[Json], name: str) -> float | None:
    values = [row[name] for row in rows if row[name] is not None]
    return median(values) if values else None


def best_index(rows: Sequence[Json], prefix: str = "") -> int | None:
    """Return the model with the least p-value; the first of several."""
    known = [index for index, row in enumerate(rows) if row[f"{prefix}p_value"] is not None]
    return min(known, key=lambda index: rows[index][f"{prefix}p_value"], default=None)


def judge_sweep(
    batch: AlarmBatch[Any], tallies: Sequence[BatchTally], rows: Sequence[Json]
) -> Json:
    targets, *nulls = batch.states(tallies)
    rng = np.random.default_rng([batch.spec.simulation_seed, 1])
    simulations = batch.spec.simulations
    best: Json = {}
    molchan: Json = {}
    for (measure, prefix), null in zip(PREFIXES.items(), nulls, strict=True):
        fractions = np.array([row[f"{prefix}alarm_fraction"] or 0.0 for row in rows])
        index = best_index(rows, prefix)
        test = best_of_sweep(targets, null, fractions, simulations, rng)
        best[measure] = None
        if index is not None and test is not None:
            model = rows[index]
            best[measure] = {"model": model, "p_value": model[f"{prefix}p_value"]} | test
        molchan[measure] = consensus_molchan(targets, null, simulations, rng)
    return {
        "median_gain": median_of(rows, "gain"),
        "median_weighted_gain": median_of(rows, "weighted_gain"),
        "best": best,
        "molchan": molchan,
    }


def _verdict(judged: Json, models: int, optimal: int, targets: int) -> Json:
    by_area, weighted = judged["best"].values()
    if by_area is None or weighted is None:
        cause = "Every target is undecidable in every model" if targets else "There is no target"
        return {"skill": None, "verdict": f"{cause}, so there is no verdict."}
    beats_area, beats_past = (b["adjusted_p_value"] < SIGNIFICANCE for b in (by_area, weighted))
    if beats_area and beats_past:
        finding = "The best model has skill beyond chance and beyond past seismicity."
    elif beats_area:
        finding = "The best model beats chance by area, but not a map of past seismicity."
    elif beats_past:
        finding = "The best model beats a map of past seismicity, but not chance by area."
    elif by_area["p_value"] < SIGNIFICANCE:
        finding = "No skill is shown: a best model this good often arises by luck."
    else:
        finding = "No skill is shown."
    decided = by_area["model"]["hits"] + by_area["model"]["misses"]
    text = (
        f"{finding} Optimal models: {optimal} of {models}. The best has p = "
        f"{by_area['p_value']:.3f} on {decided} target{'s' * (decided != 1)}, which becomes "
        f"{by_area['adjusted_p_value']:.3f} after allowing for having tried them all. Against past "
        f"seismicity the least p is {weighted['p_value']:.3f}, which becomes "
        f"{weighted['adjusted_p_value']:.3f}."
    )
    return {"skill": beats_area and beats_past, "verdict": text}


class Sweep(AlarmBatch[SweepSpec]):
    def finish(self, workspace: Workspace) -> Outcome:
        spec = self.spec
        tallies = self.tallies(self.variants, workspace)
        rows = []
        for variant, tally in zip(self.variants, tallies, strict=True):
            score = self.score(tally, self.span)
            optimal = passes(score, spec.optimal_p_value, spec.optimal_hit_rate)
            rows.append(variant.settings | score | {"optimal": optimal})
        optimal_rows = [row for row in rows if row["optimal"]]
        judged, described = judge_sweep(self, tallies, rows), self.describe(workspace)
        result = _verdict(judged, len(rows), len(optimal_rows), len(self.targets.events)) | judged
        result |= {"parameters": list(self.variants[0].settings), "optimal": optimal_rows}
        tables = {
            "models": table_of(rows),
            "targets": self.targets.events.table(),
            "alarm_fraction": self._fractions_in_time(tallies),
        }
        if fits := self.fits_of(self.families[0]):
            tables["fits"] = fits_table(fits)
        return Outcome(result | {"models": rows} | described, tables)

    def _fractions_in_time(self, tallies: Sequence[BatchTally]) -> Table:
        lengths = [len(tally.start_us) for tally in tallies]
        settings = table_of([variant.settings for variant in self.variants])
        volumes = np.concatenate([tally.volumes for tally in tallies])
        with np.errstate(invalid="ignore"):
            by_area, weighted = (volumes[..., 0] / volumes.sum(axis=2)).T
        return {name: np.repeat(column, lengths) for name, column in settings.items()} | {
            "time": np.concatenate([tally.start_us for tally in tallies]).astype("datetime64[us]"),
            "alarm_fraction": by_area,
            "weighted_alarm_fraction": weighted,
        }
