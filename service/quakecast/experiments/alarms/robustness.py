"""Robustness: how far scores move with the seed, the conventions and the catalog."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np

from quakecast.core.arrays import Codes, Json, Table, content_key, table_of
from quakecast.core.forecast import OFF, ON
from quakecast.core.intermediate import Computed, Intermediate, Workspace
from quakecast.evaluation.alarms import SIGNIFICANCE
from quakecast.experiments.alarms.batch import AlarmBatch, Family
from quakecast.experiments.alarms.spread import over_seeds, spread_of
from quakecast.experiments.alarms.sweep import PREFIXES, judge_sweep
from quakecast.experiments.base import Catalogs, Outcome
from quakecast.experiments.specs import RobustnessSpec
from quakecast.experiments.variants import identity
from quakecast.models.base import ModelConfig

_FACTORS = ("seed", "convention", "catalog")


class Robustness(AlarmBatch[RobustnessSpec]):
    def __init__(self, spec: RobustnessSpec, model: ModelConfig, catalogs: Catalogs) -> None:
        super().__init__(spec, model, catalogs)
        # Each case is the model itself and then the grid.
        self._cases = [list(group) for _, group in groupby(self.variants, lambda one: one.case)]
        self._map_period = model.period_at(spec.end - 1 if spec.map_at is None else spec.map_at)
        seeded = (case[0].config for case in self._cases if case[0].case["factor"] == "seed")
        self._maps = self.further_work = list(map(self._one_map, seeded))

    def _one_map(self, config: ModelConfig) -> Intermediate:
        period = self._map_period
        family = Family([config], self.catalogs, period)

        def compute(workspace: Workspace) -> Computed:
            (batch,) = family.batches([config], [period], workspace)
            return Computed({}, {"cells": batch.cells, "codes": batch.codes[0]})

        return Intermediate(
            period, lambda: content_key(["map", family.engine.input_key(period)]), compute
        )

    def finish(self, workspace: Workspace) -> Outcome:
        cases, rows, baseline = [], [], None
        for variants in self._cases:
            workspace.checkpoint()
            tallies = self.tallies(variants, workspace)
            own, *swept = (self.score(tally, self.span) for tally in tallies)
            case = variants[0].case
            rows += [
                case | v.settings | score for v, score in zip(variants[1:], swept, strict=True)
            ]
            judged = _flat(judge_sweep(self, tallies[1:], swept)) if swept else {}
            _, (states,), _ = self.states(tallies[:1])
            baseline = states if baseline is None else baseline
            cases.append(case | own | judged | {"map_agreement": _agreement(states, baseline)})
        groups = {factor: _cases_of(cases, factor) for factor in _FACTORS}
        spread = {f: spread_of(group, ["value"]) for f, group in groups.items() if group}
        flat = [{"factor": f, "score": s} | spread[f][s] for f in spread for s in spread[f]]
        tables = {"cases": table_of(cases), "seed_map": self._seed_map(workspace)}
        tables["spread"] = table_of(flat)
        if rows:
            tables["models"] = table_of(rows)
        # A case that changes nothing, such as the model's own seed, counts once.
        distinct = {identity(v[0].config): case for v, case in zip(self._cases, cases, strict=True)}
        result = _verdict(list(distinct.values()), spread) | {"cases": cases, "spread": spread}
        seed_map = {"seed_map": self._map_period.describe() | {"seeds": len(self._maps)}}
        return Outcome(result | seed_map | self.describe(workspace), tables)

    def _seed_map(self, workspace: Workspace) -> Table:
        grid = self.model.grid()
        on, off = np.zeros((2, grid.rows * grid.columns))
        for recipe in self._maps:
            arrays = workspace.fetch(recipe).arrays
            on[arrays["cells"]] += arrays["codes"] == ON
            off[arrays["cells"]] += arrays["codes"] == OFF
        cells, seeds = np.flatnonzero(on + off), len(self._maps)
        return {
            "latitude": grid.latitudes()[cells // grid.columns],
            "longitude": grid.longitudes()[cells % grid.columns],
            "on_share": on[cells] / seeds,
            "off_share": off[cells] / seeds,
            "undecidable_share": (seeds - on - off)[cells] / seeds,
        }


def _agreement(states: Codes, baseline: Codes) -> float | None:
    """Return the share of the space and time that either model decides in which they agree."""
    decided = (states >= OFF) | (baseline >= OFF)
    return float((states == baseline)[decided].mean()) if decided.any() else None


def _flat(judged: Json) -> Json:
    flat = {f"sweep_{name}": judged[name] for name in ("median_gain", "median_weighted_gain")}
    for measure, prefix in PREFIXES.items():
        best = judged["best"][measure] or {}
        flat[f"sweep_best_{prefix}p_value"] = best.get("p_value")
        flat[f"sweep_adjusted_{prefix}p_value"] = best.get("adjusted_p_value")
    return flat


def _cases_of(cases: Sequence[Json], factor: str) -> list[Json]:
    """Return a factor's cases. The baseline is one of the conventions and one of the catalogs."""
    own = [case for case in cases if case["factor"] == factor]
    return own if factor == "seed" or not own else [cases[0], *own]


def _verdict(cases: Sequence[Json], spread: Json) -> Json:
    tested = [case for case in cases if case["p_value"] is not None]
    if not tested:
        return {"skill": None, "verdict": "No case decides any target, so there is no verdict."}
    significant = sum(case["p_value"] < SIGNIFICANCE for case in tested)
    ranges = [
        f"{scores['gain']['min']:.2f} to {scores['gain']['max']:.2f} over the {factor}s"
        for factor, scores in spread.items()
        if factor != "seed" and "gain" in scores and scores["gain"]["cases"] > 1
    ]
    text = f"The model has p below {SIGNIFICANCE:g} in {significant} of {len(tested)} cases."
    if spread["seed"]["hits"]["cases"] > 1:
        text += f" {over_seeds(spread['seed'])}"
    if ranges:
        text += f" Its gain runs from {', and from '.join(ranges)}."
    if swept := [case for case in cases if case.get("sweep_adjusted_p_value") is not None]:
        by_area, weighted = (
            sum((case[f"sweep_adjusted_{prefix}p_value"] or 1) < SIGNIFICANCE for case in swept)
            for prefix in PREFIXES.values()
        )
        text += (
            f" Allowing for selection, the best of the sweep beats chance by area in {by_area} of "
            f"{len(swept)} cases, and past seismicity in {weighted}."
        )
    return {"skill": significant == len(tested), "verdict": text}
