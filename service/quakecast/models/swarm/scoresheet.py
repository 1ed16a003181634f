"""The scoresheet: which mainshocks followed which clusters."""

import numpy as np

from quakecast.core.arrays import Array, Bools, Floats, Ints, Table, rows_of
from quakecast.core.sphere import cartesian_km, distance_km
from quakecast.core.time import DAY_US, DAYS_PER_YEAR
from quakecast.models.swarm.intensity import SwarmIntensity
from quakecast.models.swarm.sequences import times
from quakecast.models.swarm.simulation import PRINCIPAL, ROLES, SECONDARY, UNRELATED
from quakecast.models.swarm.terms import NEVER, TERM, location_factor

_YEAR_US = DAYS_PER_YEAR * DAY_US


class Scoresheet:
    """The clusters and mainshocks of the whole catalog, up to the end of an intensity's span.

    `latest` holds each cluster's last principal term, and `principal` its mainshock's index or -1.
    `terms` holds the term that gave most to each mainshock, where `has_term`.
    """

    def __init__(self, intensity: SwarmIntensity) -> None:
        self.intensity, history, scores = intensity, intensity.history, intensity.scores
        self.columns = np.flatnonzero(history.version[0] >= 0)
        self.latest = history.versions[history.version[0, self.columns]]
        self.ended_us = history.ended_us[0, self.columns]
        self.of_swarm = self.numbers(np.array([one[0] for one in history.joined], np.int64))
        self.has_term: Bools = scores["cluster"] >= 0
        self.terms = np.zeros(len(scores), TERM)
        self.principal = np.full(len(self.columns), -1)
        self.roles = np.where(scores["related"], SECONDARY, UNRELATED)
        terms = intensity.terms
        for index in np.flatnonzero(self.has_term):
            time_us, column = intensity.shocks.time_us[index], scores["cluster"][index]
            holds = (terms["from_us"] < time_us) & (time_us <= terms["until_us"])
            self.terms[index] = terms[holds & (terms["cluster"] == column)][0]
            row = np.searchsorted(self.columns, column)
            ends = scores["related"][index] and intensity.known_us[index] == self.ended_us[row]
            if ends and self.principal[row] < 0:
                self.principal[row], self.roles[index] = index, PRINCIPAL

    def numbers(self, columns: Ints) -> Ints:
        return np.searchsorted(self.columns, columns) + 1

    def states(self) -> Array:
        states = np.where(self.latest["lapses_us"] > self.intensity.span.end_us, "live", "lapsed")
        return np.where(self.ended_us < NEVER, "fulfilled", states).astype(object)

    def clusters(self) -> Table:
        intensity, terms, count = self.intensity, self.latest, len(self.columns)
        numbers = np.arange(1, count + 1)
        swarms = [" ".join(map(str, np.flatnonzero(self.of_swarm == n) + 1)) for n in numbers]
        secondary = self.numbers(intensity.scores["cluster"][self.roles == SECONDARY])

        def of_principal(values: Array, absent: object) -> Array:
            return np.take(np.append(values, np.array([absent], values.dtype)), self.principal)

        waited_years = (intensity.shocks.time_us - self.terms["onset_us"]) / _YEAR_US
        return {
            "cluster": numbers,
            "state": self.states(),
            "swarms": np.array(swarms, object),
            "onset": times(terms["onset_us"]),
            "latitude": terms["latitude"].round(4),
            "longitude": terms["longitude"].round(4),
            "sigma_km": terms["sigma_km"].copy(),
            "mp": terms["mp"].round(6),
            "theta_v": terms["weight"].copy(),
            "predicted_mag": terms["mag_mean"].copy(),
            "predicted_years": 10 ** terms["log_days"] / DAYS_PER_YEAR,
            "principal_id": of_principal(intensity.shocks.id.astype(object), ""),
            "principal_mag": of_principal(intensity.shocks.mag, np.nan),
            "principal_years": of_principal(waited_years, np.nan),
            "secondary_mainshocks": np.bincount(secondary, minlength=count + 1)[1:],
        }

    def swarms(self) -> Table:
        sequences = self.intensity.sequences
        states = self.states()[self.of_swarm - 1]
        return sequences.table(sequences.swarms()) | {"cluster": self.of_swarm, "state": states}

    def swarm_events(self) -> Table:
        sequences = self.intensity.sequences
        events, swarm = sequences.members(sequences.swarms())
        return events.table() | {"swarm": swarm + 1, "cluster": self.of_swarm[swarm]}

    def magnitude_time_factor(self, terms: Array, time_us: Array, mag: Floats) -> Floats:
        """Return the paper's equation 7."""
        config = self.intensity.config
        at_centre = config.shapes.at_centre(terms, time_us, mag)
        return at_centre / config.poisson_density(mag) + config.theta_f(mag)

    def mainshocks(self, start_us: int) -> Table:
        """Return the mainshocks from a time on, with the cluster that gave most to each."""
        intensity, scores, has = self.intensity, self.intensity.scores, self.has_term
        shocks, terms = intensity.shocks[has], self.terms[has]
        place = shocks.latitude, shocks.longitude

        def spread(values: Array) -> Floats:
            column = np.full(len(has), np.nan)
            column[has] = values
            return column

        numbers = self.numbers(scores["cluster"]).tolist()
        table = intensity.shocks.table() | {
            "entered": times(intensity.known_us),
            "role": np.array(ROLES, object)[self.roles],
            "refinement_factor": scores["density"]
            / intensity.config.poisson_density(intensity.shocks.mag),
            "relatedness": scores["relatedness"].copy(),
            "cluster": np.where(has, numbers, 0).astype(np.int64),
            "location_factor": spread(location_factor(terms, cartesian_km(*place).T)),
            "magnitude_time_factor": spread(
                self.magnitude_time_factor(terms, shocks.time_us, shocks.mag)
            ),
            "cluster_mp": spread(terms["mp"].round(6)),
            "cluster_latitude": spread(terms["latitude"].round(4)),
            "cluster_longitude": spread(terms["longitude"].round(4)),
            "cluster_sigma_km": spread(terms["sigma_km"]),
            "distance_km": spread(distance_km(terms["latitude"], terms["longitude"], *place)),
            "precursor_years": spread((shocks.time_us - terms["onset_us"]) / _YEAR_US),
        }
        return rows_of(table, intensity.shocks.time_us >= start_us)
