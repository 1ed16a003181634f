"""A probability through time, for a region and for each of its subregions."""

import numpy as np

from quakecast.core.arrays import Floats, Json, Table, plain, records, stacked
from quakecast.core.intermediate import Workspace
from quakecast.core.time import Period, iso
from quakecast.experiments.base import Catalogs, Experiment, Outcome, provenance
from quakecast.models.activation import method
from quakecast.models.activation.config import ActivationConfig
from quakecast.models.activation.engine import ActivationEngine
from quakecast.models.activation.history import History
from quakecast.models.activation.warnings import silent_end
from quakecast.studies.activation.spec import SeriesSpec


class ProbabilitySeries(Experiment[SeriesSpec, ActivationConfig]):
    """Gives both responses, with the model's own as `values`."""

    def __init__(self, spec: SeriesSpec, model: ActivationConfig, catalogs: Catalogs) -> None:
        super().__init__(spec, model, catalogs)
        self._periods = [model.span_from(time_us) for time_us in spec.times_us()]
        self._times_us = np.array([period.start_us for period in self._periods])
        last_us = max([self._periods[-1].start_us, *spec.maps_at])
        # This refuses a time that has not come, and the next line all else.
        snapshots = self._snapshots = catalogs.read_by(model, Period(last_us, last_us + 1))
        first_us = min([self._periods[0].start_us, *spec.maps_at])
        model.check_issue_times(snapshots["catalog"], first_us, last_us)
        self.engine = ActivationEngine(model, snapshots)
        zones = [model.whole(), *model.zones()[:-1]]
        self.histories = [self.engine.history(zone) for zone in zones]

    def finish(self, workspace: Workspace) -> Outcome:
        model, first, last = self.model, self._periods[0], self._periods[-1]
        span = Period(first.start_us, last.end_us)
        warnings = self.engine.zone_warnings(span, last.start_us, self.histories)
        warnings += silent_end(self._snapshots["catalog"], last.start_us)
        parts, series, large = [], [], []
        for history in self.histories:
            workspace.checkpoint()
            readings = self.engine.series(history, self._periods)
            part, columns, marked = self._part(history, readings)
            parts.append(part)
            series.append(_labelled(history, columns))
            large.append(_labelled(history, marked))
            warnings += readings.notes(model.response, f"times in {history.zone.label}")
        result = {
            "verdict": _verdict(model, parts[0]),
            "response": model.response,
            "horizon_days": model.horizon_days,
            "meaning": f"Probability of at least one earthquake of magnitude {model.target_mag:g} "
            f"or more anywhere in the region, or subregion, within {model.horizon_days:g} days.",
            "times": [iso(period.start_us) for period in self._periods],
            **parts[0],
            "subregions": {
                one.name: {"note": one.note} | part
                for one, part in zip(model.subregions, parts[1:], strict=True)
            },
            **provenance(model, self._snapshots),
            "warnings": warnings,
        }
        tables = {"series": stacked(series), "large_earthquakes": stacked(large)}
        if self.spec.maps_at:
            tables["maps"] = self._maps(workspace)
        return Outcome(result | self.span.describe(), tables)

    def _part(self, history: History, readings: method.Readings) -> tuple[Json, Table, Table]:
        """Return one zone's result, its series as columns, and its large earthquakes."""
        own, large = self.model.response, history.targets(self.span)
        chances = _probabilities(readings)
        counts = {
            "rate_per_year": readings.rate_per_year[:, 0],
            "window_years": readings.window_years[:, 0],
            "observed_count": np.where(readings.ratio >= 0, readings.observed_count, np.nan)[:, 0],
            "ratio": readings.ratio[:, 0],
            "long_run_probability": method.probability(readings.long_run_expected)[:, 0],
        }
        reasons = [method.REASONS[code] for code in readings.reasons(own)[:, 0].tolist()]
        # What stood when each earthquake struck: the last value issued, unless it had expired.
        last = np.searchsorted(self._times_us, large.time_us, "right") - 1
        in_force = (last >= 0) & (large.time_us - self._times_us[last] < self.model.horizon_us)
        before = {r: np.where(in_force, values[last], np.nan) for r, values in chances.items()}
        marked = large.table() | {f"p_{r}": values for r, values in before.items()}
        responses = {r: _summary(chances[r], before[r]) for r in method.RESPONSES}
        part = (
            responses[own]
            | {"reasons": reasons, "large_earthquakes": records(marked), "responses": responses}
            | {name: plain(column) for name, column in counts.items()}
            | {"expected_count": history.cycle_count / 2}
            | history.describe()
        )
        columns: Table = {"time": self._times_us.astype("datetime64[us]"), **counts}
        columns |= {f"p_{response}": values for response, values in chances.items()}
        return part, columns | {"reason": np.array(reasons, dtype=object)}, marked

    def _maps(self, workspace: Workspace) -> Table:
        times_us, cells = sorted(set(self.spec.maps_at)), self.engine.cells
        readings = self.engine.maps(list(map(self.model.span_from, times_us)), workspace)
        return {
            "time": np.repeat(np.array(times_us, "datetime64[us]"), len(cells)),
            "latitude": np.tile(cells.latitude, len(times_us)),
            "longitude": np.tile(cells.longitude, len(times_us)),
            **{f"p_{r}": values for r, values in _probabilities(readings).items()},
            "long_window": readings.long_window.ravel(),
        }


def _probabilities(readings: method.Readings) -> dict[str, Floats]:
    """Return each response's values, flat by issue time and then by place."""
    return {r: method.probability(readings.expected_targets(r)).ravel() for r in method.RESPONSES}


def _summary(values: Floats, before_large: Floats) -> Json:
    known, forecast = values[np.isfinite(values)], before_large[np.isfinite(before_large)]
    mean, deviation = (float(known.mean()), float(known.std())) if len(known) else (0.0, 0.0)
    figures = {
        "mean": mean,
        "standard_deviation": deviation,
        "band": [max(mean - deviation, 0.0), min(mean + deviation, 1.0)],
        "peak": float(known.max(initial=0)),
        "share_above_band": float((known > mean + deviation).sum() / max(len(known), 1)),
    }
    return {
        "values": plain(values),
        **(figures if len(known) else dict.fromkeys(figures)),
        "large_forecast": len(forecast),
        "large_above_band": int((forecast > mean + deviation).sum()),
    }


def _verdict(model: ActivationConfig, whole: Json) -> str:
    if whole["mean"] is None:
        return "No time has a probability; the warnings say why."
    digits = 3 if whole["peak"] < 0.999 else 6
    verdict = (
        f"The {model.horizon_days:g}-day {model.response} probability for the whole region "
        f"averages {whole['mean']:.3g}, with a standard deviation of "
        f"{whole['standard_deviation']:.2g} and a peak of {whole['peak']:.{digits}g}."
    )
    if whole["large_forecast"]:
        verdict += (
            f" It was over a deviation above its mean {whole['share_above_band']:.0%} of the time, "
            f"and before {whole['large_above_band']} of {whole['large_forecast']} large "
            "earthquakes, aftershocks included."
        )
    return verdict


def _labelled(history: History, table: Table) -> Table:
    return {"subregion": np.full(len(table["time"]), history.zone.name or "", object)} | table
