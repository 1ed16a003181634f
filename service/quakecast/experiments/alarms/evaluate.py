"""The evaluation of one alarm model."""

from collections.abc import Iterator

import numpy as np

from quakecast.core.arrays import Json, records, table_of
from quakecast.core.forecast import OFF, ON, Forecast, StateMap
from quakecast.core.intermediate import Stage, Workspace
from quakecast.core.time import DAY_US, DAYS_PER_YEAR, Period, to_datetime
from quakecast.evaluation import alarms
from quakecast.evaluation.reference import seismicity_weights
from quakecast.evaluation.tallies import AlarmTally
from quakecast.experiments.base import Catalogs, Experiment, Outcome, fits_table, provenance
from quakecast.experiments.forecasting import ForecastSeries
from quakecast.experiments.specs import EvaluateSpec, ManyModels
from quakecast.models.base import ModelConfig

_SMOOTHING_KM = ManyModels.model_fields["smoothing_km"].default


class AlarmEvaluation(Experiment[EvaluateSpec, ModelConfig]):
    def __init__(self, spec: EvaluateSpec, model: ModelConfig, catalogs: Catalogs) -> None:
        super().__init__(spec, model, catalogs)
        self._series = (catalogs.issued or ForecastSeries)(model, catalogs, self.span)
        self._targets, self._chosen_by = catalogs.targets(model, spec.target_rule(model), self.span)
        events = catalogs.load(model.catalog, model.lowest_mag()).events
        self._past = model.select(events.before(self.span.start_us))
        self.yearly_maps: dict[int, StateMap] = {}
        self.parameter_names: list[str] = []

    def stages(self, workspace: Workspace) -> Iterator[Stage]:
        return self._series.stages(workspace)

    def finish(self, workspace: Workspace) -> Outcome:
        series, rows, masks = self._series, [], dict[str, Json]()
        weights = seismicity_weights(
            self.model.grid(), self.model.inside(), self._past, _SMOOTHING_KM
        )
        volumes = dict.fromkeys((ON, OFF), 0.0)

        def maps() -> Iterator[tuple[Period, StateMap]]:
            for forecast in series.forecasts(workspace):
                year = to_datetime(forecast.period.start_us).year
                self.yearly_maps.setdefault(year, forecast.states)
                areas_km2 = forecast.states.areas_km2()
                decided_km2 = areas_km2["on"] + areas_km2["off"]
                fraction = areas_km2["on"] / decided_km2 if decided_km2 else None
                rows.append({"alarm_fraction": fraction} | forecast.map.counts())
                _note_masks(masks, forecast)
                for code in volumes:
                    share = float(weights[forecast.states.codes == code].sum())
                    volumes[code] += share * forecast.period.overlap_us(self.span)
                yield forecast.period, forecast.states

        scores = alarms.evaluate_alarms(maps(), self._targets, self.span)
        scores |= _weighted(scores, volumes[ON], volumes[OFF])
        scores["reference"] = {"past_events": len(self._past), "smoothing_km": _SMOOTHING_KM}
        starts = np.array([period.start_us for period in series.periods], "datetime64[us]")
        tables = {"alarm_fraction": {"time": starts} | table_of(rows)}
        states = np.array([target["state"] for target in scores["targets"]], dtype=object)
        tables["targets"] = self._targets.events.table() | {"state": states}
        if masks:
            tables["masks"] = table_of([*masks.values()])
        if fits := series.fits(workspace):
            tables["fits"] = fits_table(fits)
            self.parameter_names = list(max((fit["parameters"] or {} for fit in fits), key=len))
        record = provenance(self.model, series.snapshots) | series.report(workspace)
        record["warnings"] += scores["warnings"]
        return Outcome(scores | self._chosen_by | record, tables)


def _weighted(by_area: Json, on_volume: float, off_volume: float) -> Json:
    """Score the same hits against targets that fall like past earthquakes, as a sweep does."""
    counts = {name: by_area[name] for name in ("hits", "misses", "undecidable")}
    found = alarms.scores(AlarmTally(on_volume=on_volume, off_volume=off_volume, **counts))
    return {f"weighted_{name}": found[name] for name in ("alarm_fraction", "gain", "p_value")}


def _note_masks(masks: dict[str, Json], forecast: Forecast) -> None:
    """Add a map's period to each aftershock mask that is active in it."""
    for shock in records(forecast.tables.get("masks", {})):
        if shock["active"]:
            about = {name: shock[name] for name in ("id", "time", "latitude", "longitude", "mag")}
            mask = masks.setdefault(shock["id"], about | {"masked_years": 0.0})
            mask["masked_years"] += forecast.period.length_us / DAY_US / DAYS_PER_YEAR
