"""The part of a consistency job that tests simulated catalogs, forecast by forecast."""

from collections.abc import Iterable

import numpy as np

from quakecast.core.arrays import Json, table_of
from quakecast.core.forecast import Forecast
from quakecast.core.time import iso
from quakecast.evaluation.catalog_tests import TESTS, Binned, calibration_test, catalog_tests
from quakecast.evaluation.gridded import GriddedTests, failures
from quakecast.experiments.base import Outcome
from quakecast.experiments.specs import ConsistencySpec


def catalog_consistency(
    forecasts: Iterable[Forecast], grid: GriddedTests, spec: ConsistencySpec
) -> Outcome | None:
    """Return the tests of one forecast or the calibration of several, and a table of each one's."""
    significance, each, rows = round(1 - spec.confidence, 12), list[Json](), list[Json]()
    for forecast in forecasts:
        if (catalogs := forecast.catalogs) is None:
            return None
        period = forecast.period
        kept, *bins = grid.binned(catalogs.events, catalogs.depth_km)
        simulated, targets = Binned(catalogs.events.run[kept], *bins), grid.targets.during(period)
        observed = Binned(
            np.zeros(len(targets), np.int64), *grid.binned(targets, targets.depth_km)[1:]
        )
        each.append(tests := catalog_tests(simulated, catalogs.count, observed, significance))
        row = {"start": iso(period.start_us), "end": iso(period.end_us)}
        rows.append(
            row
            | {"simulations": catalogs.count, "expected_events": tests["N"]["expected"]}
            | {
                f"{name}_{key}": tests[name] and tests[name][key]
                for name in TESTS
                for key in ("statistic", "delta1", "delta2")
            }
        )
    if not each:
        return None
    unsampled = sum(one["unsampled_targets"] for one in each)
    found: Json = {"forecasts": len(each), "unsampled_targets": unsampled}
    if len(each) == 1:
        found |= each[0] | {"calibration": None}
        verdict = (
            f"By its simulated catalogs, {failures({n: found[n] for n in TESTS}, spec.confidence)}"
        )
    else:
        rng = np.random.default_rng(spec.seed)
        calibration = {
            name: calibration_test([one[name] for one in each], rng, significance) for name in TESTS
        }
        found |= dict.fromkeys(TESTS) | {"calibration": calibration}
        verdict = (
            f"By the calibration of its {len(each):,} sets of simulated catalogs, "
            f"{failures(calibration, spec.confidence)}"
        )
    warnings = []
    if unsampled:
        warnings.append(
            f"Targets in cells that no simulation reached: {unsampled:,}. As in pyCSEP the "
            "catalog-based S and PL tests leave them out, which flatters the forecast; use more "
            "simulations or larger cells."
        )
    result = {"catalog_tests": found, "verdict": verdict, "warnings": warnings}
    return Outcome(result, {"catalog_tests": table_of(rows)})
