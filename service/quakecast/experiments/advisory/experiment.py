"""The advisory: its zone, its table, and what must be said of them."""

from collections.abc import Iterator
from dataclasses import asdict, replace

import numpy as np

from quakecast.core.arrays import Json, Table, records, table_of
from quakecast.core.chances import percent
from quakecast.core.errors import CoverageError
from quakecast.core.events import MAG_TOLERANCE, Events
from quakecast.core.intermediate import Workspace
from quakecast.core.simulations import CountForecast
from quakecast.core.time import DAY_US, SECOND_US, iso
from quakecast.experiments.advisory.mainshock import find_mainshock
from quakecast.experiments.advisory.spec import AdvisorySpec
from quakecast.experiments.base import Catalogs, Outcome
from quakecast.experiments.joint import JointExperiment
from quakecast.formats.usgs_forecast import HORIZONS_DAYS, MAGS, usgs_forecast
from quakecast.seismicity.aftershocks.generic import GENERIC
from quakecast.seismicity.aftershocks.posterior import Posterior, at_recent_level, posterior
from quakecast.seismicity.aftershocks.sequence import Sequence, usual_completeness, within, zone_of
from quakecast.seismicity.aftershocks.simulate import simulate
from quakecast.version import __version__

_HOUR_US = 3600 * SECOND_US
_FEW_EVENTS, _MAX_MAPPED = 10, 5_000


class Advisory(JointExperiment[AdvisorySpec]):
    def __init__(self, spec: AdvisorySpec, catalogs: Catalogs) -> None:
        super().__init__(spec, catalogs)
        self._snapshot = snapshot = catalogs.load(spec.catalog, -5.0)
        if (covered := snapshot.coverage.span()) is None:
            raise CoverageError(f"catalog '{spec.catalog}' is empty; upload its events first")
        end_us = max(covered.end_us, (snapshot.coverage.last_event_us or covered.end_us) + 1)
        is_live = catalogs.now_us - end_us <= DAY_US
        self._at_us = at_us = (
            (catalogs.now_us if is_live else end_us) if spec.at is None else spec.at
        )
        if at_us > catalogs.now_us + 60 * SECOND_US:
            raise CoverageError(f"at ({iso(at_us)}) has not come yet; choose an earlier time")
        self._main = main = find_mainshock(snapshot, spec.event, at_us)
        self._main_us, known = int(main.time_us[0]), snapshot.events.before(at_us)
        given = spec.model_dump(include={"latitude", "longitude", "radius_km"}, exclude_none=True)
        self._zone = replace(zone_of(main, known.between(self._main_us + 1, at_us)), **given)
        self._events = within(known, main, self._zone)
        # An undeclared end is only the last event, and some quiet after that is no gap.
        trusted_us = max(_HOUR_US, (covered.end_us - self._main_us) // 2)
        slack_us = trusted_us if snapshot.coverage.complete_until_us is None else 0
        self._known_us = at_us if at_us <= covered.end_us + slack_us else covered.end_us
        min_mag = (
            usual_completeness(known, main, self._zone) if spec.min_mag is None else spec.min_mag
        )
        self._sequence = Sequence.of(
            self._events, main, self._zone, min_mag, (covered.start_us, self._known_us)
        )

    def finish(self, workspace: Workspace) -> Outcome:
        spec, sequence, rng = self.spec, self._sequence, np.random.default_rng(self.spec.seed)
        learnt = posterior(sequence, GENERIC[spec.regime], spec.simulations, rng)
        mags = np.unique([*MAGS, sequence.main_mag])
        start_days, horizons = (self._at_us - self._main_us) / DAY_US, np.array([*HORIZONS_DAYS])
        draws = at_recent_level(learnt.draws, sequence)
        futures = simulate(sequence, draws, start_days, horizons, mags, rng, workspace)

        def row(step: int, mag: float) -> Json:
            cell = step, int(np.searchsorted(mags, mag))
            expected, counts = float(futures.expected[cell]), futures.counts[cell]
            named = {"days": int(horizons[step]), "min_mag": mag, "expected_events": expected}
            return named | asdict(CountForecast.of(expected, counts))

        steps, after = range(len(horizons)), self._events[self._events.time_us > self._main_us]
        result: Json = {
            "mainshock": records(self._main.table())[0],
            "zone": asdict(self._zone),
            "valid_from": iso(self._at_us),
            "rows": [row(step, mag) for step in steps for mag in MAGS],
            "larger": [row(step, sequence.main_mag) for step in steps],
            "observed": [
                {"min_mag": mag, "count": int((after.mag >= mag - MAG_TOLERANCE).sum())}
                for mag in MAGS
            ],
            "aftershocks_used": learnt.events,
            "parameters": self._parameters(learnt),
            "regime": spec.regime,
            "made_at": iso(self.catalogs.now_us),
            "catalog": self._snapshot.describe(),
            "software_version": __version__,
            "warnings": [*self._warnings(learnt, futures.capped_runs)],
        }
        result["verdict"] = _verdict(result)
        by_mag = dict(zip(mags.tolist(), futures.counts.transpose(1, 0, 2), strict=True))
        result["usgs"] = usgs_forecast(result, by_mag)
        tables = {"rows": table_of(result["rows"]), "aftershocks": _largest(after).table()}
        return Outcome(result, tables | {"so_far": self._so_far(learnt)})

    def _parameters(self, learnt: Posterior) -> Json:
        sequence, draws = self._sequence, vars(learnt.draws)
        found = {name: float(np.median(values)) for name, values in draws.items()}
        found |= {f"{name}_sigma": float(draws[name].std()) for name in ("a_main", "a", "b", "p")}
        found |= dict(zip("FGH", sequence.completeness_terms(), strict=True))
        found |= {"min_mag": sequence.min_mag, "trigger_mag": sequence.trigger_mag}
        return {name: float(f"{value:.4g}") for name, value in found.items()}

    def _so_far(self, learnt: Posterior) -> Table:
        """Return the counts above the completeness in each bin of time, and the fitted ones."""
        sequence, draws = self._sequence, learnt.draws[np.arange(100)]
        edges, thresholds = sequence.bins()
        rates = draws.counts(sequence, edges)[0].sum(axis=2)
        rates += draws.background(sequence)[:, None] * np.diff(edges)
        rates *= 10 ** np.outer(draws.b, sequence.trigger_mag - thresholds)
        observed = np.bincount(sequence.complete()[0], minlength=len(thresholds))
        bins = {"until_days": edges[1:], "min_mag": thresholds.round(2)}
        return bins | {"observed": observed, "expected": rates.mean(axis=0)}

    def _warnings(self, learnt: Posterior, capped_runs: int) -> Iterator[str]:
        sequence = self._sequence
        if learnt.events < _FEW_EVENTS:
            yield (
                f"Few aftershocks ({learnt.events}) are known above the catalog's completeness, so "
                f"this rests mostly on the generic parameters of the regime '{self.spec.regime}'."
            )
        if self._at_us - self._known_us > 2 * _HOUR_US:
            yield (
                f"The catalog ends at {iso(self._known_us)}, before the forecast starts. Any large "
                "aftershock since then would raise these chances; bring the catalog up to date."
            )
        if sequence.min_mag > MAGS[0] + 0.05:
            yield (
                f"The catalog is known to be complete only from magnitude {sequence.min_mag:.1f}. "
                "Rows below that extend the Gutenberg-Richter law, and count more than it may list."
            )
        recent = sequence.mag[sequence.days > -30].max(initial=sequence.main_mag)
        if recent > sequence.main_mag:
            yield (
                f"A larger earthquake, of magnitude {recent:.1f}, is part of this sequence. Its "
                "aftershocks may reach beyond this zone; ask for its advisory too."
            )
        if capped_runs > self.spec.simulations / 100:
            yield (
                f"{capped_runs:,} simulations grew so large that they were cut short, so the upper "
                "ends of the longer ranges are too low."
            )


def _largest(events: Events) -> Events:
    return events[np.sort(np.argsort(-events.mag, kind="stable")[:_MAX_MAPPED])]


def _verdict(result: Json) -> str:
    main, larger = result["mainshock"], result["larger"][1]
    (five,) = (row for row in result["rows"] if (row["days"], row["min_mag"]) == (7, 5))
    return (
        f"In the week from {result['valid_from'][:16].replace('T', ' ')} UTC, within "
        f"{result['zone']['radius_km']:g} km of the sequence of the magnitude {main['mag']:.1f} "
        f"earthquake of {main['time'][:10]}, the chance of magnitude 5 or more is "
        f"{percent(five['probability'])}. That of one as large as the mainshock or larger is "
        f"{percent(larger['probability'])}."
    )
