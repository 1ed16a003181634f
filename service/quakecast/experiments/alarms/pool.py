"""A pooled test: the alarms of separate regions, each on its own targets, scored as one."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from quakecast.core.arrays import Bools, Json, table_of
from quakecast.core.errors import prefixed
from quakecast.core.intermediate import Stage, Workspace
from quakecast.core.sphere import distance_km
from quakecast.evaluation.alarms import SIGNIFICANCE
from quakecast.experiments.alarms.batch import AlarmBatch
from quakecast.experiments.alarms.poisson_binomial import POWER, pooled_scores
from quakecast.experiments.alarms.pool_spec import AS_GIVEN, PoolSpec, RegionSpec
from quakecast.experiments.alarms.spread import over_seeds, spread_of
from quakecast.experiments.alarms.sweep import PREFIXES
from quakecast.experiments.base import Catalogs, Outcome, interval_columns
from quakecast.experiments.joint import JointExperiment
from quakecast.experiments.variants import families, identity
from quakecast.models.base import ModelConfig

# Bounds the memory of one pass, which holds a few maps for each seed.
_MAX_CELLS_IN_A_PASS = 10_000_000
# Two catalogs' accounts of one earthquake, such as its origin and its centroid, lie this close.
_SAME_EVENT_US, _SAME_EVENT_KM = 90 * 10**6, 150.0
_COUNTS = ("hits", "misses", "undecidable")


class _Region(AlarmBatch[RegionSpec]):
    null_points = (0, 0)
    maps_per_tally = 400

    def grouped(self, configs: Sequence[ModelConfig]) -> list[list[ModelConfig]]:
        """Put seeds together too, where the engine shares work between them."""
        shared = self.model.cheap_settings | getattr(self.model, "draw_settings", frozenset())
        groups: dict[bytes, list[list[ModelConfig]]] = {}
        for family in families(configs):
            passes = groups.setdefault(identity(family[0], shared), [])
            if passes and len(passes[-1]) * family[0].inside().size < _MAX_CELLS_IN_A_PASS:
                passes[-1] += family
            else:
                passes.append(family)
        return [one for passes in groups.values() for one in passes]

    def finish(self, workspace: Workspace) -> Outcome:
        scores = [self.score(one, self.span) for one in self.tallies(self.variants, workspace)]
        return Outcome({"scores": scores} | self.describe(workspace))


class Pool(JointExperiment[PoolSpec]):
    def __init__(self, spec: PoolSpec, catalogs: Catalogs) -> None:
        super().__init__(spec, catalogs)
        self.regions: dict[str, _Region] = {}
        self._repeats: list[str] = []
        for name, model in self.models.items():
            with prefixed(f"model '{name}': "):
                region = _Region(spec.region_spec(), model, catalogs)
            fresh = region.targets.events[~self._repeated(name, region)]
            region.targets = replace(region.targets, events=fresh)
            self.regions[name] = region

    def _repeated(self, name: str, region: _Region) -> Bools:
        """Find the targets that an earlier region has too: on its edge, or by another catalog."""
        own = region.targets.events
        repeated = np.zeros(len(own), dtype=np.bool_)
        for earlier, other in self.regions.items():
            theirs, rule = other.targets.events, "target_rule"
            exact = other.chosen_by[rule]["catalog"] == region.chosen_by[rule]["catalog"]
            for at in range(len(own)):
                place = own.latitude[at], own.longitude[at]
                near = distance_km(*place, theirs.latitude, theirs.longitude) < _SAME_EVENT_KM
                near &= np.abs(theirs.time_us - own.time_us[at]) < _SAME_EVENT_US
                if (theirs.id == own.id[at] if exact else near).any():
                    repeated[at] = True
                    self._repeats.append(
                        f"Target {own.id[at]} of '{name}' counts once, under '{earlier}'."
                    )
        return repeated

    def stages(self, workspace: Workspace) -> Iterator[Stage]:
        def own(name: str) -> Iterator[Stage]:
            with prefixed(f"model '{name}': "):
                yield from self.regions[name].stages(workspace)

        for together in zip(*map(own, self.regions), strict=True):
            yield replace(together[0], wanted=[one for stage in together for one in stage.wanted])

    def finish(self, workspace: Workspace) -> Outcome:
        found = {name: region.finish(workspace).result for name, region in self.regions.items()}
        scored = [about.pop("scores") for about in found.values()]
        named = [variant.case for variant in next(iter(self.regions.values())).variants]
        cases = [case | _pooled(rows) for case, *rows in zip(named, *scored, strict=True)]
        spread = {
            name: spread_of([c for c in cases if c["alternative"] == name], ["seed_offset"])
            for name in (AS_GIVEN, *self.spec.alternatives)
        }
        rows, targets, warnings = [], [], list(self._repeats)
        for (name, about), (own, *_) in zip(found.items(), scored, strict=True):
            fractions = {f"{p}alarm_fraction": own[f"{p}alarm_fraction"] for p in PREFIXES.values()}
            rows.append({"model": name} | fractions | _pooled([own]))
            targets += [
                {"model": name} | target | {"state": state}
                for target, state in zip(about.pop("targets"), own["target_states"], strict=True)
            ]
            warnings += [f"{name}: {text}" for text in about.pop("warnings")]
        result = {name: value for name, value in cases[0].items() if name not in named[0]}
        result |= {"verdict": _verdict(result, len(rows), spread[AS_GIVEN]), "regions": rows}
        result |= {"targets": targets, "cases": cases, "spread": spread, "provenance": found}
        tables = {"regions": [*map(_flat, rows)], "cases": [*map(_flat, cases)], "targets": targets}
        return Outcome(
            result | self.spec.period().describe() | {"warnings": warnings},
            {name: table_of(table) for name, table in tables.items() if table},
        )


def _pooled(regions: Sequence[Json]) -> Json:
    """Pool the regions' own scores, by area and then weighted by past seismicity."""
    pooled = {name: sum(region[name] for region in regions) for name in _COUNTS}
    decided = [region["hits"] + region["misses"] for region in regions]
    for prefix in PREFIXES.values():
        fractions = [region[f"{prefix}alarm_fraction"] or 0.0 for region in regions]
        scores = pooled_scores(np.repeat(fractions, decided), pooled["hits"])
        pooled |= {f"{prefix}{name}": value for name, value in scores.items()}
    return pooled


def _flat(row: Json) -> Json:
    for name in (f"{prefix}gain" for prefix in PREFIXES.values()):
        rest = {key: value for key, value in row.items() if key != f"{name}_interval"}
        row = interval_columns(rest | {"interval": row[f"{name}_interval"]}, f"{name}_")
    return row


def _verdict(own: Json, regions: int, spread: Json) -> str:
    if own["p_value"] is None:
        cause = "Every target is undecidable" if own["undecidable"] else "There is no target"
        return f"{cause}, so there is no verdict."
    if own["gain"] is None:
        return "No alarm was ever on where a target was decidable, so there is no gain."
    by_area, weighted = (spread[f"{p}p_value"]["median"] < SIGNIFICANCE for p in PREFIXES.values())
    finding = {
        (True, True): "The alarms beat both chance by area and past seismicity",
        (True, False): "The alarms beat chance by area, but not past seismicity",
        (False, True): "The alarms beat past seismicity, but not chance by area",
        (False, False): "The alarms are not significantly better than chance",
    }[by_area, weighted]
    seeded = spread["hits"]["cases"] > 1
    low, high = own["gain_interval"]
    text = (
        f"{finding}{', by the median seed. With their own seeds they' if seeded else '. They'} "
        f"hit {own['hits']} of {own['hits'] + own['misses']} targets "
        f"in {regions} region{'s' * (regions != 1)} where chance gives {own['expected_hits']:.1f}: "
        f"a gain of {own['gain']:.2f} (95% interval {low:.2f} to {high:.2f}), p = "
        f"{own['p_value']:.3f}, and against past seismicity p = {own['weighted_p_value']:.3f}. "
        f"Undecidable targets, which are left out: {own['undecidable']}. "
    )
    if least := own["detectable_gain"]:
        text += f"The test would find a true gain of {least:.2f} with a power of {POWER:.0%}. "
    else:
        text += "These targets are too few to show any gain reliably. "
    return text + (over_seeds(spread) if seeded else "Set `seeds` to see what the seed does.")
