"""The ETAS fit of one window of a catalog, as a stored intermediate."""

from collections.abc import Callable, Sequence

import numpy as np

from quakecast.core.arrays import Json, content_key, finite_or_none
from quakecast.core.events import Events, Selection
from quakecast.core.intermediate import Computed, Intermediate, Workspace
from quakecast.core.time import Period, iso
from quakecast.seismicity.etas.background import MAX_EXACT_EVENTS
from quakecast.seismicity.etas.fit import maximise
from quakecast.seismicity.etas.settings import EtasSettings
from quakecast.seismicity.etas.window import SharedBoundary, Window

# Raise this with any change to the numbers that a fit gives.
ALGORITHM_VERSION = 1


def window_fit(
    selected: Events,
    selection: Selection,
    settings: EtasSettings,
    history_start_us: int,
    study: Period,
    shared: SharedBoundary | None = None,
    is_whole_job: bool = False,
) -> Intermediate:
    """Return the recipe for fitting the selected events from the history start to the study's end.

    Every window starts from the same parameters, never from a neighbour's. Its result then depends
    on its own events alone, whatever else is computed and in whichever order. A fit that
    `is_whole_job` reports its steps as the workspace's progress.
    """
    span = selected.span(history_start_us, study.end_us)
    events = selected[span]

    def key() -> str:
        description = [
            ["etas", ALGORITHM_VERSION, history_start_us, study.start_us, study.end_us],
            selection.model_dump(include={"region", "min_mag"}),
            settings.model_dump(),
        ]
        # Only these fits differ from the first version's, so the others stay in use.
        description += [["interpolated background"]] * (len(events) > MAX_EXACT_EVENTS)
        columns = events.time_us, events.latitude, events.longitude, events.mag
        return content_key(description, *columns)

    def compute(workspace: Workspace) -> Computed:
        outline, boundary = selection.region.outline(), shared.of(span) if shared else None
        window = Window.on_sphere(events, outline, selection.min_mag, study, boundary)
        read = {"history_start": iso(history_start_us)} | study.describe()
        counts = {"events": len(events), "target_events": len(window.targets)}

        def on_step(progress: float) -> None:
            workspace.checkpoint()
            if is_whole_job:
                workspace.progress = progress

        return _fit(window, settings, {**read, **counts}, on_step)

    return Intermediate(Period(history_start_us, study.end_us), key, compute)


def _fit(
    window: Window, settings: EtasSettings, summary: Json, on_step: Callable[[float], None]
) -> Computed:
    if len(window.targets) < settings.min_events:
        problem = (
            f"too few events to fit ETAS: {len(window.targets)}, "
            f"and etas.min_events is {settings.min_events}"
        )
        failed = {"status": "too_few_events", "converged": False, "problem": problem}
        return Computed(summary | failed | {"parameters": None, "log_likelihood": None})
    optimum = maximise(window, settings, on_step)
    problem = f"the ETAS fit did not converge in etas.max_iterations ({optimum.iterations}) steps"
    if optimum.iterations < settings.max_iterations:
        problem = (
            f"the ETAS fit found no way up after {optimum.iterations} steps and so did not "
            "converge, as can happen when the events hardly cluster"
        )
    summary |= {
        "status": "converged" if optimum.converged else "not_converged",
        "converged": optimum.converged,
        "problem": None if optimum.converged else problem,
        "parameters": optimum.parameters.model_dump(),
        "log_likelihood": finite_or_none(optimum.log_likelihood),
        "iterations": optimum.iterations,
        "on_bound": list(optimum.on_bound),
        "repeated_epicentres": len(window.time_days) - np.unique(window.position, axis=1).shape[1],
        "collapsed": "D_km2" in optimum.on_bound
        and "D_km2" not in settings.lower
        and optimum.parameters.D_km2 < 1,
        "far_pair_error": optimum.far_pair_error,
        "expected_background": finite_or_none(optimum.probability[window.targets].sum()),
        "background_per_day": finite_or_none(optimum.background_count / window.end_days),
    }
    return Computed(summary, {"probability": optimum.probability, "bandwidth": optimum.bandwidth})


def why_on_bound(fits: Sequence[Json]) -> str:
    names = sorted({name for fit in fits for name in fit["on_bound"]})
    ended = f"ended on a bound of {', '.join(names)}"
    if repeated := max(fit["repeated_epicentres"] * fit["collapsed"] for fit in fits):
        return (
            f"{ended}. Its kernel has collapsed onto the {repeated:,} events that repeat another's "
            "exact place, so it misses most aftershocks; set etas.lower.D_km2 to the square of "
            "the location error in km."
        )
    return f"{ended}: the events do not pin those parameters down."
