"""The forecast job: fit the windows that are lacking, then issue the maps that are lacking."""

from quakecast.core.arrays import Json
from quakecast.core.time import Period, iso
from quakecast.evaluation.prospective import totals_of
from quakecast.experiments.base import FITS_PER_CHUNK, Outcome
from quakecast.jobs.context import Context, Handler, Split
from quakecast.models.registry import build_engine, parse_model
from quakecast.store import encoding, forecasts, models, timeline
from quakecast.store.database import batches

# Each chunk of maps first works through the years that its first map looks back on.
_MAPS_PER_CHUNK = 48
_FITS_SHARE, _MAPS_SHARE = 0.8, 0.95


class Issuer:
    """The forecasts of a job's model over the job's span."""

    def __init__(self, context: Context) -> None:
        self.context, plan = context, context.claim.plan
        stored = plan["model"]
        self.config = parse_model(stored["config"])
        self.model = models.StoredModel(
            stored["id"], stored["name"], stored["version"], stored["created_us"], self.config
        )
        self.span = Period(**plan["span"])
        self.periods = self.config.periods(self.span)
        snapshots = context.catalogs().read_by(self.config, self.span)
        self.catalogs = {role: snapshot.describe() for role, snapshot in snapshots.items()}
        self.engine = build_engine(self.config, snapshots)

    def ensure(self) -> Split | tuple[list[int], Json]:
        """Return the work that is lacking, or else the forecasts' ids and a report on them."""
        context, engine, periods = self.context, self.engine, self.periods
        keys = [engine.input_key(period) for period in periods]
        with context.database.read() as connection:
            ids = forecasts.ids_by_input(connection, self.model, keys)
        unissued = [index for index, key in enumerate(keys) if key not in ids]
        fits = engine.intermediates(periods)
        summaries = context.summaries(fits)
        needed = {fit.key for fit in engine.intermediates([periods[index] for index in unissued])}
        lacking = needed - summaries.keys()
        unfitted = [index for index, fit in enumerate(fits) if fit.key in lacking]
        # The lead runs once for each stage; what was lacking at first is what the job has done.
        notes = context.claim.notes or {"fitted": len(unfitted), "issued": len(unissued)}
        if unfitted:
            chunks = [{"fits": list(some)} for some in batches(unfitted, FITS_PER_CHUNK)]
            share = _FITS_SHARE * len(unfitted) / len(needed)
            return Split(f"fitting {len(unfitted)} windows", chunks, share, notes)

        known = [(fit.period, summaries[fit.key]) for fit in fits if fit.key in summaries]
        requested_us = context.claim.requested_us
        with context.fenced() as connection:
            models.record_fits(connection, self.model, known, requested_us)
        warnings = engine.review([summary for _, summary in known])
        if unissued:
            chunks = [{"maps": list(some)} for some in batches(unissued, _MAPS_PER_CHUNK)]
            return Split(f"making {len(unissued)} maps", chunks, _MAPS_SHARE, notes)

        chosen = [(period, ids[key]) for period, key in zip(periods, keys, strict=True)]
        with context.fenced() as connection:
            timeline.put_in_force(connection, self.model, chosen, self.catalogs, requested_us)
        return [forecast_id for _, forecast_id in chosen], {
            "model": self.model.name,
            "model_version": self.model.version,
            "catalogs": self.catalogs,
            "valid_from": iso(periods[0].start_us),
            "valid_until": iso(periods[-1].end_us),
            "forecasts": len(periods),
            "forecasts_issued": notes["issued"],
            "forecasts_reused": len(periods) - notes["issued"],
            "windows": len(fits),
            "windows_fitted": notes["fitted"],
            "windows_reused": len(fits) - notes["fitted"],
            "warnings": warnings + engine.cautions(periods),
        }

    def issue(self, indices: list[int]) -> None:
        """Compute and store some of the maps."""
        context, periods = self.context, [self.periods[index] for index in indices]
        for done, forecast in enumerate(self.engine.forecasts(periods, context), start=1):
            content, key = encoding.encode(forecast), self.engine.input_key(forecast.period)
            checksum, claim = forecast.checksum(), context.claim
            noted = self.catalogs, claim.plan.get("scheduled"), totals_of(forecast)
            with context.fenced() as connection:
                stored = forecasts.issue(connection, self.model, content, key, checksum, *noted)
                chosen = [(forecast.period, stored)]
                timeline.put_in_force(
                    connection, self.model, chosen, self.catalogs, claim.requested_us
                )
            context.progress = done / len(periods)


def run_chunk(context: Context, chunk: Json) -> None:
    """Do one chunk of fits or of maps."""
    issuer = Issuer(context)
    if "fits" in chunk:
        fits = issuer.engine.intermediates(issuer.periods)
        context.fetch_each([fits[index] for index in chunk["fits"]])
    else:
        issuer.issue(chunk["maps"])


def _lead(context: Context) -> Split | Outcome:
    outcome = Issuer(context).ensure()
    return outcome if isinstance(outcome, Split) else Outcome(outcome[1])


FORECAST = Handler(_lead, run_chunk)
