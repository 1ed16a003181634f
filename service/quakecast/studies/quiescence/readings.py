"""Which reading of the quiescence paper is closest to it, and what each reading then scores."""

from collections.abc import Iterator
from itertools import product
from statistics import median

import numpy as np

from quakecast.core.arrays import Codes, Floats, Json, table_of
from quakecast.core.errors import InputError
from quakecast.core.forecast import OFF, ON
from quakecast.core.intermediate import Stage, Workspace, distinct
from quakecast.evaluation.alarms import SIGNIFICANCE, p_value
from quakecast.experiments.alarms.spread import over_seeds, ranged, spread_of
from quakecast.experiments.base import Catalogs, Experiment, Outcome, provenance
from quakecast.experiments.forecasting import ForecastSeries
from quakecast.models.engine import FITS_PER_CHUNK, FITTING
from quakecast.models.quiescence.config import QuiescenceConfig
from quakecast.studies.quiescence.misfit import PAPER_FRACTIONS, misfit, published_fractions
from quakecast.studies.quiescence.reading_tallies import DRAWS, MASKS, MODELS, RULES, ReadingTally
from quakecast.studies.quiescence.spec import ReadingsSpec

CONVENTIONS = ("catalog", "margin_km", "draws", "undecidable_rule", "mask")
# The paper's example model 1-12, and its model 1-2, which has the least p-value.
_EXAMPLE, _BEST = MODELS.index((11, 60, 7)), MODELS.index((9, 50, 6))


class Readings(Experiment[ReadingsSpec, QuiescenceConfig]):
    def __init__(self, spec: ReadingsSpec, model: QuiescenceConfig, catalogs: Catalogs) -> None:
        super().__init__(spec, model, catalogs)
        self._targets, self._chosen_by = catalogs.targets(model, spec.target_rule(model), self.span)
        if not len(targets := self._targets.events):
            raise InputError("no earthquake meets the target rule; name a large_events catalog")
        series = (ForecastSeries(variant.config, catalogs, self.span) for variant in self.variants)
        self._tallies = [ReadingTally(one, targets, spec.seeds, spec.sample_step) for one in series]

    def stages(self, workspace: Workspace) -> Iterator[Stage]:
        fits = distinct(fit for tally in self._tallies for fit in tally.series.window_fits)
        yield Stage(FITTING, fits, 0.4, FITS_PER_CHUNK)
        yield Stage("scoring readings", [tally.recipe for tally in self._tallies], 0.95)

    def finish(self, workspace: Workspace) -> Outcome:
        found, rows = list[Json](), list[Json]()
        for variant, tally in zip(self.variants, self._tallies, strict=True):
            arrays = workspace.fetch(tally.recipe).arrays
            for draws, mask, rule in product(*(range(len(one)) for one in (DRAWS, MASKS, RULES))):
                named = {
                    "draws": DRAWS[draws],
                    "undecidable_rule": RULES[rule],
                    "mask": MASKS[mask],
                }
                fractions, states = (
                    arrays[n][draws, :, mask, rule] for n in ("fractions", "states")
                )
                seeds = [
                    misfit(f, sizes, s, self._targets.events.time_us) | _hits(f[:, 0], s)
                    for f, sizes, s in zip(fractions, arrays["sizes"][draws], states, strict=True)
                ]
                named = variant.settings | named
                rows += [named | {"seed": n} | row for n, row in enumerate(seeds, self.model.seed)]
                typical = np.median(published_fractions(fractions), axis=0).tolist()
                found.append(named | {"spread": spread_of(seeds), "fractions": typical})
        found.sort(key=lambda reading: reading["spread"]["misfit"]["median"])
        readings: list[Json] = [{"rank": rank, **one} for rank, one in enumerate(found, start=1)]
        own = self._own(readings)
        medians = [
            {name: reading[name] for name in ("rank", *CONVENTIONS)}
            | {name: scores["median"] for name, scores in reading["spread"].items()}
            for reading in readings
        ]
        series = [tally.series for tally in self._tallies]
        warnings = [text for one in series for text in one.report(workspace)["warnings"]]
        result = {
            "verdict": _verdict(readings, own),
            "readings": readings,
            "own_rank": own and own["rank"],
            "paper_fractions": PAPER_FRACTIONS.tolist(),
            "warnings": list(dict.fromkeys(self._targets.warnings + warnings)),
        }
        read = {snapshot.name: snapshot for one in series for snapshot in one.snapshots.values()}
        tables = {"readings": table_of(medians), "seeds": table_of(rows)}
        return Outcome(result | self._chosen_by | provenance(self.model, read), tables)

    def _own(self, readings: list[Json]) -> Json | None:
        model = self.model
        own = dict(model) | {"mask": model.mask_rates if model.aftershock_mask else "none"}
        return next((r for r in readings if all(r[n] == own[n] for n in CONVENTIONS)), None)


def _hits(fractions: Floats, states: Codes) -> Json:
    """Score the example model, the paper's best one, and the sweep. These read the targets."""
    hits, misses = (states == ON).sum(axis=1).tolist(), (states == OFF).sum(axis=1).tolist()

    def scored(model: int, measure: int = 0, prefix: str = "") -> Json:
        decided, fraction = hits[model] + misses[model], float(fractions[model, measure])
        known = decided and fraction > 0
        return {
            f"{prefix}alarm_fraction": fraction if fraction >= 0 else None,
            f"{prefix}gain": hits[model] / decided / fraction if known else None,
            f"{prefix}p_value": p_value(fraction, hits[model], misses[model]) if known else None,
        }

    swept = [(model, row) for model in range(len(MODELS)) if (row := scored(model))["p_value"]]
    optimal = [m for m, row in swept if row["p_value"] < SIGNIFICANCE and hits[m] > misses[m]]
    found: Json = {}
    for prefix, model in ("", _EXAMPLE), ("best_", _BEST):
        found |= {f"{prefix}hits": hits[model], f"{prefix}misses": misses[model]}
        found |= scored(model, 0, prefix) | scored(model, 1, f"{prefix}weighted_")
    gain = median(row["gain"] for _, row in swept) if swept else None
    return found | {"optimal_models": len(optimal), "sweep_median_gain": gain}


def _verdict(readings: list[Json], own: Json | None) -> str:
    closest = readings[0]
    named = ", ".join(f"{name} {closest[name]}" for name in CONVENTIONS)
    spread = closest["spread"]
    text = (
        f"Of {len(readings)} readings, the closest to the paper, judged without its hits, has "
        f"{named}. Its misfit is {ranged(spread, 'misfit', '.3f')}. It then finds "
        f"{ranged(spread, 'optimal_models', 'g')} optimal models, where the paper has 15, and "
        f"scores Tq 11, R 60, Ta 7 as follows. {over_seeds(spread)}"
    )
    if own and own is not closest:
        text += (
            f" The model's own reading is number {own['rank']}, with a misfit of "
            f"{ranged(own['spread'], 'misfit', '.3f')} and a gain of "
            f"{ranged(own['spread'], 'gain')}."
        )
    return text
