"""The ETAS fit of one window of a catalog, as a stored intermediate."""

import numpy as np

from quakecast.core.arrays import Json, content_key
from quakecast.core.events import Events, Selection
from quakecast.core.intermediate import Computed, Intermediate, Workspace
from quakecast.core.time import Period, iso
from quakecast.seismicity.etas.fit import maximise
from quakecast.seismicity.etas.settings import EtasSettings
from quakecast.seismicity.etas.window import Window

# Raise this with any change to the numbers that a fit gives.
ALGORITHM_VERSION = 1


def window_fit(
    selected: Events,
    selection: Selection,
    settings: EtasSettings,
    history_start_us: int,
    study: Period,
) -> Intermediate:
    """Return the recipe for fitting the selected events from the history start to the study's end.

    Every window starts from the same parameters, never from a neighbour's. Its result then depends
    on its own events alone, whatever else is computed and in whichever order.
    """
    events = selected.between(history_start_us, study.end_us)

    def key() -> str:
        description = [
            ["etas", ALGORITHM_VERSION, history_start_us, study.start_us, study.end_us],
            selection.model_dump(include={"region", "min_mag"}),
            settings.model_dump(),
        ]
        columns = events.time_us, events.latitude, events.longitude, events.mag
        return content_key(description, *columns)

    def compute(workspace: Workspace) -> Computed:
        outline = selection.region.outline()
        window = Window.on_sphere(events, outline, selection.min_mag, study)
        summary: Json = {
            "history_start": iso(history_start_us),
            "start": iso(study.start_us),
            "end": iso(study.end_us),
            "events": len(events),
            "target_events": len(window.targets),
        }
        return _fit(window, settings, summary, workspace)

    return Intermediate(Period(history_start_us, study.end_us), key, compute)


def _fit(window: Window, settings: EtasSettings, summary: Json, workspace: Workspace) -> Computed:
    if len(window.targets) < settings.min_events:
        problem = (
            f"too few events to fit ETAS: {len(window.targets)}, "
            f"and etas.min_events is {settings.min_events}"
        )
        failed = {"status": "too_few_events", "converged": False, "problem": problem}
        return Computed(summary | failed | {"parameters": None, "log_likelihood": None})
    optimum = maximise(window, settings, workspace.checkpoint)
    problem = f"the ETAS fit did not converge in {optimum.iterations} steps"
    summary |= {
        "status": "converged" if optimum.converged else "not_converged",
        "converged": optimum.converged,
        "problem": None if optimum.converged else problem,
        "parameters": optimum.parameters.model_dump(),
        "log_likelihood": _finite(optimum.log_likelihood),
        "iterations": optimum.iterations,
        "on_bound": list(optimum.on_bound),
        "far_pair_error": optimum.far_pair_error,
        "expected_background": _finite(optimum.probability[window.targets].sum()),
        "background_per_day": _finite(optimum.background_count / window.end_days),
    }
    return Computed(summary, {"probability": optimum.probability, "bandwidth": optimum.bandwidth})


def _finite(value: float) -> float | None:
    return float(value) if np.isfinite(value) else None
