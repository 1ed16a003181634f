"""ETAS parameters that vary in space: a window is fitted again in each of some zones."""

import numpy as np

from quakecast.core.arrays import content_key
from quakecast.core.events import Events, Selection
from quakecast.core.intermediate import Computed, Intermediate, Workspace
from quakecast.core.time import Period
from quakecast.models.quiescence.config import QuiescenceConfig
from quakecast.seismicity.decluster import window_fit
from quakecast.seismicity.etas.settings import EtasSettings

# Events this far outside a zone still trigger those in it: the rupture length of magnitude 8.
_TRIGGER_KM = 200.0


class Zones:
    def __init__(self, config: QuiescenceConfig, events: Events) -> None:
        self._events, place = events, (events.latitude, events.longitude)
        self._zones = []
        for region in config.etas_zones:
            outline, selection = region.outline(), Selection(region=region, min_mag=config.min_mag)
            read = outline.within_km(*place, _TRIGGER_KM)
            self._zones.append((selection, events[read], read, outline.contains(*place)))

    def fit(
        self, whole: Intermediate, settings: EtasSettings, history_start_us: int, study: Period
    ) -> Intermediate:
        """Return the whole region's fit, with each zone's own background probabilities in it."""
        span = self._events.span(history_start_us, study.end_us)
        parts = [
            (window_fit(events, selection, settings, history_start_us, study), read, inside)
            for selection, events, read, inside in self._zones
        ]

        def compute(workspace: Workspace) -> Computed:
            uniform = workspace.fetch(whole)
            if not uniform.summary["converged"]:
                return uniform
            probability, on_bound = (
                uniform.arrays["probability"].copy(),
                {*uniform.summary["on_bound"]},
            )
            for number, (recipe, read, inside) in reversed(list(enumerate(parts, start=1))):
                own = workspace.fetch(recipe)
                if not own.summary["converged"]:
                    failed = {name: own.summary[name] for name in ("status", "converged")}
                    problem = f"in zone {number} of etas_zones, {own.summary['problem']}"
                    return Computed(uniform.summary | failed | {"problem": problem})
                spread = np.zeros(len(probability))
                spread[read[span]] = own.arrays["probability"]
                probability = np.where(inside[span], spread, probability)
                on_bound.update(own.summary["on_bound"])
            summary = uniform.summary | {"on_bound": sorted(on_bound)}
            return Computed(summary, uniform.arrays | {"probability": probability})

        def key() -> str:
            return content_key(["zones", whole.key, [recipe.key for recipe, _, _ in parts]])

        return Intermediate(whole.period, key, compute)
