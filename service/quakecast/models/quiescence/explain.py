"""Why a place has its alarm state, worked out from the stored forecast alone."""

from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from quakecast.core.arrays import Array, Floats, Json, Table, records, rows_of
from quakecast.core.forecast import OFF, ON, Forecast
from quakecast.core.grid import Grid
from quakecast.core.sphere import DISTANCE_TOLERANCE_KM, distance_km, in_band
from quakecast.core.time import day, decimal_year, iso
from quakecast.models.base import Explanation

if TYPE_CHECKING:
    from quakecast.models.quiescence.config import QuiescenceConfig

_EVENT_COLUMNS = ("id", "time", "latitude", "longitude", "depth", "mag")


def explain(config: "QuiescenceConfig", forecast: Forecast, row: int, column: int) -> Explanation:
    cell = _Cell(config, forecast, row, column)
    code = forecast.states.codes[row, column]
    if code == ON:
        return cell.alarm()
    if code == OFF:
        return cell.no_alarm()
    return cell.mask() or cell.undetectable()


@lru_cache(maxsize=32)
def _axes(grid: Grid) -> tuple[Floats, Floats]:
    return grid.latitudes(), grid.longitudes()


class _Cell:
    def __init__(self, config: "QuiescenceConfig", forecast: Forecast, row: int, column: int):
        self.config, self.forecast, self.grid = config, forecast, forecast.map.grid
        self.place = self.grid.centre(row, column)
        self.cell = row * self.grid.columns + column
        self.tick = config.clock.tick_at(forecast.period.start_us)
        self.reach_km = config.radius_km + 2 * DISTANCE_TOLERANCE_KM
        lookback: dict[float, str] = {0: "at the issue time", 1: "in the last year"}
        self.lately = lookback.get(config.ta_years, f"in the last {config.ta_years:g} years")
        self.in_reach = f"within {config.radius_km:g} km {self.lately}"

    def _points(self, cells: Array) -> tuple[Floats, Floats, Floats]:
        (rows, columns), (north, east) = np.divmod(cells, self.grid.columns), _axes(self.grid)
        latitude, longitude = north[rows], east[columns]
        return latitude, longitude, distance_km(*self.place, latitude, longitude)

    def _band(self) -> tuple[int, int]:
        """Return the first and the end of the flat cells of the rows that may be within reach."""
        rows = in_band(_axes(self.grid)[0], self.place[0], self.reach_km).nonzero()[0]
        return int(rows[0]) * self.grid.columns, (int(rows[-1]) + 1) * self.grid.columns

    def alarm(self) -> Explanation:
        config, clock, evidence = self.config, self.config.clock, self.forecast.evidence
        band = slice(*evidence["anomaly_cell"].searchsorted(np.array(self._band(), np.int32)))
        latitude, longitude, apart_km = self._points(evidence["anomaly_cell"][band])
        near = np.flatnonzero(apart_km <= self.reach_km)
        first_tick, last_tick = (evidence[f"anomaly_{end}_tick"][band] for end in ("first", "last"))
        # The latest anomaly is the one that keeps the alarm on; of several, take the nearest.
        one = near[np.lexsort((apart_km[near], -last_tick[near]))[0]]
        behind = evidence["anomaly_events"][band][one]
        events = {name: evidence[f"event_{name}"][behind] for name in _EVENT_COLUMNS}
        quiet_since_us = int(events["time"].max().astype(np.int64))
        seen_us = clock.time_us(last_tick[one])
        quiet_years = decimal_year(seen_us) - decimal_year(quiet_since_us)
        since_tick = int(first_tick[near].min())
        since_us = clock.time_us(since_tick)
        lapses_us = clock.time_us(int(last_tick[one]) + config.lookback_steps + 1)
        return Explanation(
            f"The alarm is on, and has been raised since {day(since_us)} or earlier. On "
            f"{day(seen_us)} the point at latitude {latitude[one]:g}, longitude "
            f"{longitude[one]:g}, {apart_km[one]:.0f} km away, had been quiet for "
            f"{quiet_years:.1f} years. With no further anomaly the alarm lapses on "
            f"{day(lapses_us)}.",
            {
                "code": "anomaly",
                "since": iso(since_us),
                "lapses_at": iso(lapses_us),
                "anomalies_in_reach": len(near),
                "anomaly": {
                    "latitude": float(latitude[one]),
                    "longitude": float(longitude[one]),
                    "distance_km": round(float(apart_km[one]), 3),
                    "first_seen": iso(clock.time_us(first_tick[one])),
                    "last_seen": iso(seen_us),
                    "ongoing": bool(last_tick[one] == self.tick),
                    "quiet_since": iso(quiet_since_us),
                    "quiet_years": round(quiet_years, 4),
                },
                "earthquakes": _with_distance(events, latitude[one], longitude[one]),
            },
        )

    def _own_quiet(self) -> Json:
        table, config = self.forecast.tables["events"], self.config
        band = in_band(table["latitude"], self.place[0], config.detection_radius_km)
        kept = (table["background"] & band).nonzero()[0][::-1]
        apart_km = distance_km(*self.place, table["latitude"][kept], table["longitude"][kept])
        near = (apart_km <= config.detection_radius_km + DISTANCE_TOLERANCE_KM).nonzero()[0]
        if not len(near):
            return {"quiet_years": None, "earthquakes": []}
        order = near[apart_km[near].round(6).argsort(kind="stable")[: config.nearest_events]]
        rows = kept[order]
        events = {name: table[name][rows] for name in _EVENT_COLUMNS}
        quiet_years = None
        if len(order) == config.nearest_events:
            latest = decimal_year(int(events["time"].max().astype(np.int64)))
            quiet_years = round(decimal_year(self.forecast.period.start_us) - latest, 4)
        listed = records(events | {"distance_km": apart_km[order].round(3)})
        return {"quiet_years": quiet_years, "earthquakes": listed}

    def no_alarm(self) -> Explanation:
        return Explanation(
            f"The alarm is off: no point {self.in_reach} was seen to be quiet for "
            f"{self.config.tq_years:g} years. That does not mean that the place is safe.",
            {"code": "no_anomaly"} | self._own_quiet(),
        )

    def mask(self) -> Explanation | None:
        masks = self.forecast.tables.get("masks")
        if masks is None:
            return None
        apart_km = distance_km(*self.place, masks["centre_latitude"], masks["centre_longitude"])
        covering = np.flatnonzero(masks["active"] & (apart_km <= self.reach_km))
        if not len(covering):
            return None
        longest = covering[masks["until"][covering].argmax()]
        (shock,) = records(rows_of(masks, np.array([longest])))
        return Explanation(
            f"The alarm is undecidable: the place is in the aftershock zone of the "
            f"M {shock['mag']:.1f} earthquake of {shock['time'][:10]}, until about "
            f"{shock['until'][:10]}.",
            {"code": "aftershock_mask", "mask": shock},
        )

    def undetectable(self) -> Explanation:
        config = self.config
        steps_ago = self.forecast.evidence["undetectable_steps_ago"].ravel()
        cell, (latitude, longitude), away_km = self.cell, self.place, 0.0
        if steps_ago[self.cell] > config.lookback_steps:
            # Every rule makes a cell undecidable only for a point that is within reach.
            first, end = self._band()
            cells = first + np.flatnonzero(steps_ago[first:end] <= config.lookback_steps)
            points = self._points(cells)
            one = int(points[2].argmin())
            cell, (latitude, longitude, away_km) = cells[one], (float(p[one]) for p in points)
        where = {
            "any_undetectable": f"a point {self.in_reach} had",
            "none_detectable": f"every point {self.in_reach} had",
            "cell_never_detectable": f"this cell, on every map {self.lately}, had",
        }[config.undecidable_rule]
        point = {
            "latitude": latitude,
            "longitude": longitude,
            "distance_km": round(away_km, 3),
            "last_seen": iso(config.clock.time_us(self.tick - int(steps_ago[cell]))),
        }
        return Explanation(
            f"The alarm is undecidable: {where} fewer than {config.nearest_events} background "
            f"earthquakes within {config.detection_radius_km:g} km, too few to show quiescence.",
            {"code": "undetectable", "undetectable_point": point} | self._own_quiet(),
        )


def _with_distance(events: Table, latitude: float, longitude: float) -> list[Json]:
    apart_km = distance_km(latitude, longitude, events["latitude"], events["longitude"])
    return records(events | {"distance_km": apart_km.round(3)})
