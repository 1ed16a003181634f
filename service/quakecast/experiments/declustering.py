"""Declustering: one ETAS fit, and each event's probability of being background."""

from dataclasses import dataclass

from quakecast.core.errors import FitError
from quakecast.core.intermediate import Workspace
from quakecast.core.time import DAY_US, DAYS_PER_YEAR, Period
from quakecast.experiments.base import Catalogs, Outcome, Staged
from quakecast.experiments.specs import DeclusterSpec
from quakecast.seismicity.decluster import why_on_bound, window_fit
from quakecast.seismicity.draws import id_hashes, uniform_draws
from quakecast.seismicity.quality.warnings import (
    MAGS_READ_BELOW,
    catalog_warnings,
    with_learning_warnings,
)

# A catalog's first and last events fall a little inside the span that was downloaded.
_SLACK_US = round(0.1 * DAYS_PER_YEAR * DAY_US)


@dataclass
class Declustering(Staged):
    spec: DeclusterSpec
    catalogs: Catalogs

    def finish(self, workspace: Workspace) -> Outcome:
        spec, study = self.spec, Period(self.spec.start, self.spec.end)
        read = Period(spec.start if spec.history_start is None else spec.history_start, spec.end)
        study.require_past(self.catalogs.now_us)
        snapshot = self.catalogs.load(spec.catalog, spec.min_mag - MAGS_READ_BELOW)
        snapshot.require(read, _SLACK_US, "the fit")
        events = spec.select(snapshot.events.during(read))
        wanted = window_fit(events, spec, spec.etas, read.start_us, study, is_whole_job=True)
        fit = workspace.fetch(wanted)
        summary = fit.summary
        if summary["status"] == "too_few_events":
            raise FitError(f"{summary['problem']}; widen the region or the times, or lower min_mag")
        warnings = []
        if not summary["converged"]:
            warnings.append(f"Do not rely on these values: {summary['problem']}.")
        if summary["on_bound"]:
            warnings.append(f"The fit {why_on_bound([summary])}")
        warnings += catalog_warnings(snapshot, spec, read)
        warnings = with_learning_warnings(warnings, snapshot, spec, read, "min_mag")
        probability = fit.arrays["probability"]
        inside = spec.region.outline().contains(events.latitude, events.longitude)
        table = events.table() | {
            "background_probability": probability,
            "background": probability > uniform_draws(id_hashes(events.id), spec.seed),
            "target": inside & (events.time_us >= spec.start),
        }
        described = {"catalog": snapshot.describe(), "seed": spec.seed, "warnings": warnings}
        return Outcome(summary | described, {"events": table})
