"""The fair baseline of a rate score: the `smoothed` model, fitted on all the time before it."""

from contextlib import suppress
from typing import TYPE_CHECKING

from quakecast.core.arrays import Json
from quakecast.core.errors import InputError
from quakecast.core.intermediate import Workspace
from quakecast.core.time import Period
from quakecast.models.engine import Fittable, HasIntensity
from quakecast.models.registry import parse_model

if TYPE_CHECKING:
    from quakecast.experiments.rates.scoring import ScoredModel

_SHARED = {"catalog", "region", "max_depth_km", "unknown_depth", "history_start"}
_SHARED |= {"grid_step_deg", "grid_alignment"}
_SHOWN = {"min_mag", "neighbours", "min_bandwidth_km", "floor", "b_value", "corner_mag"}


class SmoothedBaseline:
    """It reads the scored model's catalog, from the same magnitude, and learns as that grows."""

    def __init__(self, scored: "ScoredModel", workspace: Workspace) -> None:
        model, span, (low, high) = scored.model, scored.span, scored.mags
        snapshot = scored.snapshots["catalog"]
        covered = snapshot.coverage.span() or span
        past = Period(min(covered.start_us, span.start_us), span.start_us)
        # No taper within the targets' range: a great earthquake would ruin the baseline's score.
        own = {"kind": "smoothed", "target_mag": low, "max_mag": high, "corner_mag": max(high, 9)}
        own["min_mag"] = min(model.min_mag, low)
        config = parse_model(model.model_dump(include=_SHARED) | own)
        with suppress(InputError):  # With too few earthquakes to fit on, the defaults stand.
            engine = config.engine({"catalog": snapshot}).as_type(Fittable, "has no fit")
            config = engine.fit(past, None, {}, workspace).config
        source = config.engine({"catalog": snapshot}).as_type(HasIntensity, "has no intensity")
        intensity = source.intensity(span)
        workspace.checkpoint()
        # The targets may be only some of the earthquakes, such as mainshocks or one tectonic class.
        chosen = model.select_targets(snapshot, past, scored.rule).events
        share = (len(chosen) + 1) / (len(config.select_targets(snapshot, past).events) + 1)
        self.score = scored.score(intensity).scaled(share)
        per_day, per_day_km2 = intensity.marginals(scored.targets, scored.mags)
        self._parts = self.score.per_event(share * per_day, share * per_day_km2)
        self._settings = config.model_dump(include=_SHOWN)

    def describe(self) -> Json:
        return self.score.summary() | {
            "log_likelihood_per_event": self._parts,
            "settings": self._settings,
        }
