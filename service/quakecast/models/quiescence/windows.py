"""The declustered sub-catalog of each issue time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from quakecast.core.arrays import Bools, Floats, Ints, Json
from quakecast.core.errors import FitError
from quakecast.core.events import Events
from quakecast.core.intermediate import Computed, Intermediate, Workspace
from quakecast.models.quiescence.config import QuiescenceConfig
from quakecast.models.quiescence.zones import Zones
from quakecast.seismicity.decluster import why_on_bound, window_fit
from quakecast.seismicity.draws import id_hashes, uniform_draws
from quakecast.seismicity.etas.window import SharedBoundary


@dataclass(frozen=True)
class SubCatalog:
    span: slice
    probability: Floats
    background: Bools
    fit: Computed | None

    def kept(self) -> Ints:
        """Return where the background events are among the selected ones."""
        return np.flatnonzero(self.background) + int(self.span.start)


class Windows:
    def __init__(self, config: QuiescenceConfig, catalog: Events) -> None:
        self.config = config
        self.events = config.select(catalog)
        self.hashes = id_hashes(self.events.id)
        self._boundary = SharedBoundary(self.events, config.region.outline())
        self._zones = Zones(config, self.events) if config.etas_zones else None

    def fit(self, tick: int) -> Intermediate:
        config = self.config
        read = config.etas, config.window(tick).start_us, config.sub_catalog(tick)
        whole = window_fit(self.events, config, *read, self._boundary)
        return self._zones.fit(whole, *read) if self._zones else whole

    def sub_catalog(self, tick: int, workspace: Workspace) -> SubCatalog:
        """Decluster one window. A failed fit keeps no event, so nothing is detectable."""
        config = self.config
        period = config.sub_catalog(tick)
        span = self.events.span(period.start_us, period.end_us)
        count = span.stop - span.start
        if config.declustering == "none":
            return SubCatalog(span, np.ones(count), np.ones(count, dtype=np.bool_), None)
        fit = workspace.fetch(self.fit(tick))
        if not fit.summary["converged"]:
            review(config, [fit.summary])
            return SubCatalog(span, np.full(count, np.nan), np.zeros(count, dtype=np.bool_), fit)
        probability = fit.arrays["probability"][-count:]
        return SubCatalog(span, probability, probability > self._draws(config, tick, span), fit)

    def redrawn(self, sub_catalog: SubCatalog, tick: int, config: QuiescenceConfig) -> SubCatalog:
        """Decluster a window again, with another model's seed and kind of draws."""
        background = sub_catalog.probability > self._draws(config, tick, sub_catalog.span)
        return replace(sub_catalog, background=background)

    def _draws(self, config: QuiescenceConfig, tick: int, span: slice) -> Floats:
        seeds = (config.seed, tick) if config.draws == "per_window" else (config.seed,)
        return uniform_draws(self.hashes[span], *seeds)


def review(config: QuiescenceConfig, fits: Sequence[Json]) -> list[str]:
    warnings = []
    if failed := [fit for fit in fits if not fit["converged"]]:
        finding = f"{_count(failed, fits)} could not be used; the first: {failed[0]['problem']}"
        if config.on_failed_fit == "refuse":
            raise FitError(
                f"{finding}. Widen the region, lower min_mag or choose other times; or set "
                "on_failed_fit to 'undetectable'; or run without ETAS, with declustering 'none' "
                "and aftershock_mask false"
            )
        effect = "They count as undetectable everywhere. " * (config.declustering == "etas")
        mask = "In their own maps, masks last for the whole window." * config.aftershock_mask
        warnings.append(f"{finding}. {effect}{mask}".strip())
    if bounded := [fit for fit in fits if fit["converged"] and fit["on_bound"]]:
        warnings.append(f"In {_count(bounded, fits)} the fit {why_on_bound(bounded)}")
    return warnings


def _count(some: Sequence[Json], fits: Sequence[Json]) -> str:
    first, last = some[0]["end"][:10], some[-1]["end"][:10]
    ending = first if first == last else f"{first} to {last}"
    return f"{len(some)} of {len(fits)} ETAS windows (ending {ending})"
