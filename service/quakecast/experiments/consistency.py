"""CSEP's tests of a gridded forecast, and its paired tests against others."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from quakecast.core.arrays import Json
from quakecast.core.errors import InputError
from quakecast.core.forecast import Forecast
from quakecast.core.gridded import Gridded
from quakecast.core.intermediate import Workspace
from quakecast.core.likelihood import likelihood_named
from quakecast.core.targets import coverage_warnings
from quakecast.core.time import Period
from quakecast.evaluation.gridded import GriddedTests, Rules, capitalised, compare
from quakecast.evaluation.overlap import between_mags
from quakecast.evaluation.paired import in_words
from quakecast.experiments.base import Catalogs, Outcome, Staged
from quakecast.experiments.limits import Limits
from quakecast.experiments.rates.catalog_consistency import catalog_consistency
from quakecast.experiments.specs import ConsistencySpec
from quakecast.formats.maps.quantities import rates_of
from quakecast.models.base import ModelConfig
from quakecast.models.horizon import HorizonConfig
from quakecast.version import __version__

# max_simulations is meant for catalogs of up to this size; larger ones count as several.
_EVENTS_PER_SIMULATION = 1000
_MAX_EVENTS_IN_A_CATALOG = 5_000_000


@dataclass(frozen=True)
class Tested:
    """A forecast under test. `load` gives its expected events in the span, and warnings.

    After that, `simulated` gives the forecasts that were summed, if they have simulated catalogs.
    """

    label: str
    record: Json
    load: Callable[[Workspace], tuple[Gridded, list[str]]]
    config: ModelConfig | None = None
    simulated: Callable[[Workspace], Iterable[Forecast]] | None = None

    @classmethod
    def of_model(
        cls,
        label: str,
        record: Json,
        config: ModelConfig,
        span: Period,
        forecasts: Callable[[Workspace], Iterable[Forecast]],
    ) -> "Tested":
        """Return the sum of a model's consecutive forecasts."""
        has_catalogs = False

        def load(workspace: Workspace) -> tuple[Gridded, list[str]]:
            nonlocal has_catalogs
            total = None
            for forecast in forecasts(workspace):
                has_catalogs = forecast.catalogs is not None
                rates = rates_of(forecast)
                total = replace(rates, counts=total.counts + rates.counts) if total else rates
            assert total is not None and isinstance(config, HorizonConfig)
            summed = Gridded.of(forecast.map.grid, total)
            warnings = [f"Of {label}: {text}" for text in config.fit_warnings(span)]
            if blank := int(forecast.map.inside.sum()) - len(summed.south):
                warnings.append(
                    f"In {blank:,} cells {label} has no value for some or all of the period. They "
                    "are left out, with their earthquakes."
                )
            return summed, warnings

        return cls(label, record, load, config, lambda w: forecasts(w) if has_catalogs else ())


@dataclass
class Consistency(Staged):
    spec: ConsistencySpec
    forecasts: Sequence[Tested]
    span: Period
    catalog: str
    catalogs: Catalogs

    def finish(self, workspace: Workspace) -> Outcome:
        spec, span, (first, *against) = self.spec, self.span, self.forecasts
        whole, warnings = first.load(workspace)
        forecast = between_mags(whole, spec.min_mag, spec.max_mag)
        snapshot = self.catalogs.load(self.catalog, float(forecast.mag_edges[0]) - 0.01)
        self.catalogs.require_observed(snapshot, span)
        warnings += coverage_warnings(snapshot, span)
        events = snapshot.events.during(span)
        rules = Rules(spec.max_mag, spec.max_depth_km, spec.rate_floor, spec.confidence)
        if first.config:
            rule = first.config.own_targets().model_copy(update={"catalog": self.catalog})
            own = set(self.catalogs.targets(first.config, rule, span)[0].events.id)
            is_own = np.array([name in own for name in events.id.tolist()], bool)
            if spec.own_targets:
                events = events[is_own]
            elif others := len(GriddedTests(forecast, events[~is_own], rules).targets):
                warnings.append(
                    f"The model does not set out to forecast {others:,} of the targets, by their "
                    "class, size or place in a cell on its region's edge. As in CSEP, they count; "
                    "set own_targets to leave them out."
                )
        observed = GriddedTests(forecast, events, rules)
        if set(spec.tests) - {"N"}:
            _check_work(spec, observed, self.catalogs.limits)
        tests: Json = {}
        for done, test in enumerate(spec.tests):
            workspace.progress = done / (len(spec.tests) + len(self.forecasts) - 1)
            tests[test] = observed.test(test, spec.simulations, spec.seed, workspace.checkpoint)
        warnings += observed.warnings(first.label)
        simulated = first.simulated(workspace) if first.simulated and tests else ()
        by_catalogs = catalog_consistency(simulated, observed, spec) or Outcome({})
        warnings += by_catalogs.result.get("warnings", [])
        said = observed.in_words(first.label, tests, by_catalogs.result.get("verdict"))
        verdicts, comparisons = [said] if tests else [], []
        for one in against:
            (other, notes), names = one.load(workspace), (first.label, one.label)
            comparison, more = compare(forecast, other, events, rules, names)
            comparisons.append({"against": one.record} | comparison)
            count = comparison["target_events"]
            verdicts.append(in_words(comparison, count, capitalised(first.label), one.label))
            warnings += notes + more
        result = {
            "forecast": first.record | observed.forecast.describe(),
            **span.describe(),
            **likelihood_named("binned"),
            "target_catalog": snapshot.describe(),
            "target_events": len(observed.targets),
            "expected_events": observed.forecast.total,
            "zero_rate_targets": observed.misses,
            "tests": tests,
            "catalog_tests": by_catalogs.result.get("catalog_tests"),
            "comparisons": comparisons,
            **spec.model_dump(include={"rate_floor", "confidence", "simulations", "seed"}),
            "software_version": __version__,
            "verdict": " ".join(verdicts),
            "warnings": list(dict.fromkeys(warnings)),
        }
        return Outcome(result, {"targets": observed.table()} | by_catalogs.tables)


def _check_work(spec: ConsistencySpec, observed: GriddedTests, limits: Limits) -> None:
    drawn = max(observed.forecast.total if "L" in spec.tests else 0, len(observed.targets))
    if drawn > _MAX_EVENTS_IN_A_CATALOG:
        raise InputError(
            f"each simulated catalog would hold {drawn:,.0f} events, and the limit is "
            f"{_MAX_EVENTS_IN_A_CATALOG:,}; check that the rates are expected events in the "
            "period, or raise min_mag"
        )
    limits.check(
        round(spec.simulations * drawn / _EVENTS_PER_SIMULATION),
        "max_simulations",
        f"with {drawn:,.0f} events in each catalog, the tests count as {{}} simulations",
        "lower simulations, or raise min_mag",
    )
