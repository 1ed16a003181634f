"""Times the etas model by CPU: beside ETH's `etas` package, and at ten times the events.

The peer is github.com/lmizrahi/etas, which must be importable; without it that part is skipped.
"""

import resource
import time

import numpy as np
import pandas as pd

from benchmarks.timing import best, row, shared
from quakecast.core.time import DAY_US, Period, iso
from quakecast.experiments.workspace import LocalWorkspace
from quakecast.models.etas.parameters import CLASSIC
from tests.support.etas_forecast import Dataset, engine_of, fitted


def eth_package(data):
    """Return the peer's parameters, and its CPU seconds for a fit and for each one-day catalog."""
    from etas.inversion import ETASParameterCalculation
    from etas.simulation import ETASSimulation

    events, facts, started = data.events, data.facts, time.process_time()
    columns = {"latitude": events.latitude, "longitude": events.longitude, "magnitude": events.mag}
    first_guess = (-5.8, -2.6, 1.8, -2.5, -0.02, 3.5, -0.85, 1.3, 0.66)
    calculation = ETASParameterCalculation(
        {
            "catalog": pd.DataFrame(
                columns | {"time": pd.to_datetime(events.time_us, unit="us").as_unit("ns")}
            ),
            "shape_coords": np.array(data.settings["region"]["coordinates"][0])[:, ::-1],
            "auxiliary_start": facts["auxiliary_start"],
            "timewindow_start": facts["training_start"],
            "timewindow_end": facts["training_end"],
            "theta_0": dict(zip(CLASSIC, first_guess, strict=True)),
            "mc": facts["mc"],
            "delta_m": 0.1,
            "coppersmith_multiplier": 100,
        }
    )
    calculation.prepare()
    theta, fit_seconds = calculation.invert(), time.process_time() - started
    simulation = ETASSimulation(calculation)
    simulation.prepare()
    return theta, fit_seconds, best(lambda: list(simulation.simulate(1, 100)), 1)[0] / 100


def beside_the_peer():
    data = Dataset(shared("short_term"), "eth_example")
    span, settings = (
        data.period("training_start", "training_end"),
        data.settings | {"form": "classic", "max_mag": 9.05, "grid_step_deg": 0.1},
    )
    seconds, fit = best(lambda: fitted(settings, data.events, span))
    day = Period(span.end_us, span.end_us + DAY_US)

    def simulated():
        workspace = LocalWorkspace(threads=1)
        workspace.complete(engine_of(fit.config, data.events).stages([day]))

    per_catalog = best(simulated)[0] / fit.config.simulations
    row(f"Classic fit of {fit.report['target_events']} events", f"{seconds:.2f} s")
    row("10,000 one-day catalogs", f"{per_catalog * 10_000:.2f} s")
    try:
        theta, their_seconds, their_catalog = eth_package(data)
    except ImportError as error:
        print(f"skipped: ETH's etas package cannot be imported ({error})")
        return
    row(
        f"Fit, beside ETH's {their_seconds:.0f} s",
        f"{their_seconds / seconds:.0f} times",
        "at least 100",
    )
    row(
        f"A catalog, beside ETH's {their_catalog:.3f} s",
        f"{their_catalog / per_catalog:.0f} times",
        "at least 1,000",
    )
    errors, own = fit.report["standard_errors"], fit.report["parameters"]
    apart = max(abs(own[name] - theta[name]) / errors[name] for name in CLASSIC)
    row("Largest gap between the fits, in standard errors", f"{apart:.1f}")


def scaling():
    data = Dataset(shared("short_term"), "ComCat_25")
    span = data.period("training_start", "test_start")
    events, times = data.events.before(span.end_us), []
    settings = data.settings | {"max_mag": 9.05}
    fitted(settings, events[-300:], span)
    for some in (events[-len(events) // 10 :], events):
        learning = Period(max(span.start_us, int(some.time_us[len(some) // 5])), span.end_us)
        seconds, _ = best(lambda: fitted(settings, some, learning), 1)  # noqa: B023
        row(
            f"Default fit, {len(some):,} events from {iso(int(some.time_us[0]))[:4]}",
            f"{seconds:.1f} s",
        )
        times.append(seconds)
    row("Ten times the events", f"{times[1] / times[0]:.1f} times", "at most 15")
    row(
        "Peak memory",
        f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB",
        "under 2,000",
    )


if __name__ == "__main__":
    scaling()
    beside_the_peer()
