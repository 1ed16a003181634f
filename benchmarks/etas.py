"""ETAS on one core, against plain NumPy in the same run: make bench NAME=etas"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np

from benchmarks.timing import best, row, shared
from quakecast import data
from quakecast.core.sphere import KM_PER_DEGREE
from quakecast.core.time import DAY_US
from quakecast.experiments.workspace import LocalWorkspace
from quakecast.models.quiescence.windows import Windows
from quakecast.models.registry import parse_model
from quakecast.seismicity.etas.background import Background
from quakecast.seismicity.etas.fit import maximise
from quakecast.seismicity.etas.likelihood import Likelihood, Triggering, to_coordinates
from quakecast.seismicity.etas.settings import EtasParameters, EtasSettings
from tests.support.catalogs import bundled
from tests.support.etas import JapanCase, PlainEtas, planar_window


def reference_fit(japan):
    window, weights = japan.window(), japan.events["kernel_weight"]
    plain, background = PlainEtas(window, japan.box), Background.of(window, 5, 0.05)
    x, mu = to_coordinates(japan.parameters), japan.parameters.mu
    density, count = background.kernels @ weights, background.mass @ weights

    def ours():
        triggering = Triggering.at(window, x, second_order=False)
        likelihood = Likelihood(window, triggering, mu * density, mu * count)
        return likelihood.value(), likelihood.gradient()

    seconds, found = best(ours, 20)
    plain_seconds, expected = best(lambda: plain.value_and_gradient(x, density, count), 10)
    np.testing.assert_allclose(np.hstack(found), np.hstack(expected), atol=1e-3)
    row("likelihood and gradient, 1,774 events", f"{seconds * 1e3:.1f} ms")
    row("  times as fast as plain NumPy", f"{plain_seconds / seconds:.1f}", "target 5")

    # The default start, in the reference's unit of length.
    start = EtasParameters(D_km2=EtasParameters().D_km2 / KM_PER_DEGREE**2)
    settings = EtasSettings(min_bandwidth_km=0.05, start=start)
    seconds, optimum = best(lambda: maximise(japan.window(), settings), 5)
    plain_seconds, (found, _, _) = best(
        lambda: PlainEtas(window, japan.box).fit(to_coordinates(start)), 1
    )
    np.testing.assert_allclose(to_coordinates(optimum.parameters), found, atol=0.02)
    row("cold fit", f"{seconds:.3f} s")
    row(
        "  times as fast as plain NumPy with L-BFGS-B",
        f"{plain_seconds / seconds:.0f}",
        "target 10",
    )
    recorded = japan.fit["cpu_seconds"]
    row(f"  times as fast as R's recorded {recorded} s", f"{recorded / seconds:.0f}", "target 200")


def series(recorded_seconds):
    config = parse_model({"kind": "quiescence", "catalog": "c", "region": data.REGION})
    windows, ticks = Windows(config, bundled()), range(19800, 20151)
    seconds = [best(lambda t=t: windows.fit(t).compute(LocalWorkspace()), 1)[0] for t in ticks]
    mean = np.mean(seconds)
    row("average of the paper's 351 windows", f"{mean:.3f} s")
    row("  times as fast as R's recorded fit", f"{recorded_seconds / mean:.0f}", "target 1000")

    # The plain code works on a flat map.
    def plain_fit(tick, x):
        span, study = config.window(tick), config.sub_catalog(tick)
        events = windows.events.between(span.start_us, span.end_us)
        east_km = KM_PER_DEGREE * np.cos(np.radians(40))
        place = (events.longitude - 150.5) * east_km, (events.latitude - 40) * KM_PER_DEGREE
        box = 1.0001 * np.array([-12.5 * east_km, -15 * KM_PER_DEGREE] * 2) * [1, 1, -1, -1]
        days, length = (
            np.subtract(t, study.start_us) / DAY_US for t in (events.time_us, study.end_us)
        )
        window = planar_window(days, *place, events.mag - 5, box, 0, length)
        return PlainEtas(window, box, 5, 5.56).fit(x)[0]

    cold, warm = [], []
    for first in (19850, 19950, 20050):
        x = to_coordinates(EtasParameters())
        for tick in range(first, first + 4):
            taken, x = best(lambda tick=tick, x=x: plain_fit(tick, x), 1)
            (cold if tick == first else warm).append((taken, seconds[tick - ticks[0]]))
    for name, pairs in (("from our start, on 3", cold), ("from the window before, on 9", warm)):
        plain_seconds, our_seconds = np.sum(pairs, axis=0)
        row(
            f"  times as fast as plain NumPy {name}",
            f"{plain_seconds / our_seconds:.0f}",
            "target 30",
        )


if __name__ == "__main__":
    case = JapanCase(shared("reference/etas_japan"))
    reference_fit(case)
    series(case.fit["cpu_seconds"])
