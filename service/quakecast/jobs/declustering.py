"""The decluster job: one ETAS fit, and each event's probability of being background."""

from quakecast.core.errors import FitError
from quakecast.core.time import DAY_US, DAYS_PER_YEAR, Period
from quakecast.experiments.base import Outcome
from quakecast.jobs.context import Context, Handler
from quakecast.jobs.requests import DeclusterRequest
from quakecast.seismicity.decluster import why_on_bound, window_fit
from quakecast.seismicity.draws import id_hashes, uniform_draws
from quakecast.seismicity.quality.warnings import MAGS_READ_BELOW, catalog_warnings

# A catalog's first and last events fall a little inside the span that was downloaded.
_SLACK_US = round(0.1 * DAYS_PER_YEAR * DAY_US)


def _lead(context: Context) -> Outcome:
    request = DeclusterRequest(**context.claim.plan["request"])
    snapshot = context.catalogs().load(request.catalog, request.min_mag - MAGS_READ_BELOW)
    history_start_us = request.start if request.history_start is None else request.history_start
    snapshot.require(Period(history_start_us, request.end), _SLACK_US, "the fit")
    events = request.select(snapshot.events.between(history_start_us, request.end))
    study = Period(request.start, request.end)
    fit = context.fetch(window_fit(events, request, request.etas, history_start_us, study))
    summary = fit.summary
    if summary["status"] == "too_few_events":
        raise FitError(f"{summary['problem']}; widen the region or the times, or lower min_mag")
    warnings = []
    if not summary["converged"]:
        warnings.append(f"Do not rely on these values: {summary['problem']}.")
    if summary["on_bound"]:
        warnings.append(f"The fit {why_on_bound([summary])}")
    warnings += catalog_warnings(snapshot, request, Period(history_start_us, request.end))
    probability = fit.arrays["probability"]
    inside = request.region.outline().contains(events.latitude, events.longitude)
    table = events.table() | {
        "background_probability": probability,
        "background": probability > uniform_draws(id_hashes(events.id), request.seed),
        "target": inside & (events.time_us >= request.start),
    }
    described = {"catalog": snapshot.describe(), "seed": request.seed, "warnings": warnings}
    return Outcome(summary | described, {"events": table})


DECLUSTER = Handler(_lead)
