"""Forecasts and fits of an ensemble, from its members' engines."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import astuple
from typing import TypeVar

import numpy as np

from quakecast.core.arrays import Floats, content_key
from quakecast.core.errors import FitError, prefixed
from quakecast.core.events import Events, Snapshot
from quakecast.core.forecast import Forecast, Map, Rates, ValueMap
from quakecast.core.intensity import Mags, expected_in
from quakecast.core.intermediate import Stage, Workspace
from quakecast.core.likelihood import Likelihood
from quakecast.core.rounding import round_rates
from quakecast.core.time import Period
from quakecast.models.engine import Bounds, Fitted, HasIntensity
from quakecast.models.ensemble.config import EnsembleConfig, layer_of
from quakecast.models.ensemble.fitting import fit_weights, issued_scores, weight_limits
from quakecast.models.ensemble.intensity import WeightedSum
from quakecast.models.ensemble.simulation import mixed
from quakecast.models.rate import Baseline, RateEngine

_Item = TypeVar("_Item")
_MAX_FITTED_MAPS = 20_000


def _named(name: str, items: Iterator[_Item]) -> Iterator[_Item]:
    with prefixed(f"member '{name}': "):
        yield from items


class EnsembleEngine(RateEngine):
    """A member with no weight is not computed, except by a fit."""

    config: EnsembleConfig

    def __init__(
        self, config: EnsembleConfig, catalog: Snapshot, engines: Mapping[str, RateEngine]
    ) -> None:
        self.config, self._catalog, self._every = config, catalog, engines
        self._used = {member.name: engines[member.name] for _, member in config.weighted()}
        self._weights = np.array([weight for weight, _ in config.weighted()])

    def input_key(self, period: Period) -> str:
        own = [self.config.algorithm_version, self.config.model_dump(mode="json")]
        return content_key([own, [engine.input_key(period) for engine in self._used.values()]])

    def stages(self, periods: Sequence[Period]) -> list[Stage]:
        return [stage for engine in self._used.values() for stage in engine.stages(periods)]

    def _with_own(self, span: Period, theirs: Sequence[Sequence[str]]) -> list[str]:
        own, named = self.config.fit_warnings(span), zip(self._used, theirs, strict=True)
        return own + [
            f"Member '{n}': {one}" for n, texts in named for one in texts if one not in own
        ]

    def warnings(self, span: Period, until_us: int) -> list[str]:
        return self._with_own(span, [one.warnings(span, until_us) for one in self._used.values()])

    def baseline(self, span: Period, targets: Events, mags: Mags) -> Baseline:
        return next(iter(self._used.values())).baseline(span, targets, mags)

    def _sum(self, each: Sequence[Floats]) -> Floats:
        total: Floats = self._weights[0] * each[0]
        for weight, values in zip(self._weights[1:], each[1:], strict=True):
            total += weight * values
        return total

    def rates(self, periods: Sequence[Period], workspace: Workspace) -> Iterator[Rates]:
        runs = [_named(name, one.rates(periods, workspace)) for name, one in self._used.items()]
        for each in zip(*runs, strict=True):
            counts = self._sum([rates.counts for rates in each])
            yield Rates(each[0].mag_edges, counts, self.config.max_depth_km)

    def forecasts(self, periods: Sequence[Period], workspace: Workspace) -> Iterator[Forecast]:
        runs = [_named(name, one.forecasts(periods, workspace)) for name, one in self._used.items()]
        return (self._combined(each) for each in zip(*runs, strict=True))

    def _combined(self, each: Sequence[Forecast]) -> Forecast:
        config, period = self.config, each[0].period
        counts = [one.rates.counts for one in each if one.rates]
        cells, rates = config.as_map(round_rates(self._sum(counts)))

        def layer(values: Floats, meaning: str) -> ValueMap:
            values = np.where(cells.inside, values, np.nan)
            return ValueMap(cells.grid, values, cells.inside, "rate", meaning)

        pairs = zip(config.weighted(), each, strict=True)
        ordinary = self._sum([member.model.ordinary(one) for (_, member), one in pairs])
        layers: dict[str, Map] = {
            "background": layer(ordinary, "The cell's expected earthquakes in an ordinary period.")
        }
        own, by_bin, rows = dict(zip(self._used, counts, strict=True)), [], []
        for weight, member in zip(config.weights, config.members, strict=True):
            part = weight * own.get(member.name, rates.counts)
            meaning = f"The part of the cell's expected earthquakes that '{member.name}' gives."
            layers[layer_of(member)] = layer(part.sum(axis=2), meaning)
            by_bin.append(np.nansum(part, axis=(0, 1)))
            total = float(by_bin[-1].sum())
            rows.append({"model": member.name, "weight": weight, "expected_events": total})
        expected = float(np.nansum(cells.values))
        rng = np.random.default_rng([config.seed, *(time % 2**63 for time in astuple(period))])
        return Forecast(
            kind="rate",
            period=period,
            map=cells,
            details={"expected_events": expected, "members": rows},
            warnings=tuple(self._with_own(period, [one.warnings for one in each])),
            layers=layers,
            evidence={"by_bin": np.array(by_bin)},
            rates=rates,
            catalogs=mixed(rng, each, self._weights, expected, config.region.outline()),
        )

    def fit(
        self, span: Period, free: Sequence[str] | None, bounds: Bounds, workspace: Workspace
    ) -> Fitted:
        config, limits = self.config, weight_limits(free, bounds, len(self._every))
        if not len(targets := config.select_targets(self._catalog, span).events):
            raise FitError(
                f"there is no target from {span} to fit the weights on; take a longer period"
            )
        is_issued = config.fit_on == "forecasts" or not isinstance(self, HasIntensity)
        if is_issued and span.days / config.horizon_days > _MAX_FITTED_MAPS:
            raise FitError(
                f"the fit would issue over {_MAX_FITTED_MAPS:,} maps of each member; raise "
                "horizon_days or take a shorter period"
            )
        scores = []
        for name, engine in self._every.items():
            workspace.checkpoint()
            with prefixed(f"member '{name}': "):
                if is_issued:
                    scores.append(issued_scores(config, engine, targets, span, workspace))
                else:
                    intensity = engine.as_type(HasIntensity, "has no intensity").intensity(span)
                    scores.append((intensity.density(targets), expected_in(intensity, span)))
            workspace.progress = len(scores) / len(self._every)
        density, expected = (np.array(column) for column in zip(*scores, strict=True))
        likelihood: Likelihood = "issued" if is_issued else "continuous"
        sum_to_one = "scale" not in (free or ())
        return fit_weights(config, span, (density, expected, likelihood), limits, sum_to_one)


class ContinuousEnsembleEngine(EnsembleEngine):
    """The engine of an ensemble whose members all have an intensity."""

    def intensity(self, span: Period) -> WeightedSum:
        engines = [one.as_type(HasIntensity, "has no intensity") for one in self._used.values()]
        return WeightedSum(self._weights, [engine.intensity(span) for engine in engines])


def ensemble_engine(config: EnsembleConfig, snapshots: Mapping[str, Snapshot]) -> EnsembleEngine:
    engines = {}
    for member in config.members:
        engine = member.model.engine(config.snapshots_of(member, snapshots))
        engines[member.name] = engine.as_type(RateEngine, "gives no rates")
    is_continuous = all(isinstance(engine, HasIntensity) for engine in engines.values())
    kind = ContinuousEnsembleEngine if is_continuous else EnsembleEngine
    return kind(config, snapshots["catalog"], engines)
