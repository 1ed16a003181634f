"""A model's forecasts at each step of a replay, with its refits and the catalogs that it reads."""

import hashlib
import threading
from collections.abc import Iterator, Sequence
from dataclasses import astuple, replace
from functools import cached_property, partial
from itertools import groupby, islice

import numpy as np
from cachetools import LRUCache

from quakecast.core.arrays import Array, Json, content_key
from quakecast.core.errors import CoverageError, InputError, prefixed
from quakecast.core.events import Snapshot
from quakecast.core.intermediate import Computed, Intermediate, Stage, Workspace
from quakecast.core.time import DAY_US, Period, day, iso
from quakecast.experiments.base import Catalogs, Known, provenance
from quakecast.experiments.limits import require_room
from quakecast.experiments.replay.entrants import Entrant, Issued, layout_of
from quakecast.experiments.replay.spec import ReplaySpec
from quakecast.models.base import ModelConfig
from quakecast.models.engine import Engine, Fittable
from quakecast.models.horizon import HorizonConfig
from quakecast.models.rate import RateEngine
from quakecast.models.registry import fingerprint, parse_model

# The share of the past that a refit leaves as history, so that its first targets have parents.
_WARM_UP = 0.2


def past_keys(snapshot: Snapshot, times_us: Sequence[int]) -> list[str]:
    """Return a hash of what a snapshot holds before each of some rising times, in one pass."""
    events, covered = snapshot.events, snapshot.coverage.span()
    columns: list[Array] = [events.time_us, events.latitude, events.longitude, events.mag]
    columns += [np.nan_to_num(events.depth_km, nan=-1e9)]
    columns += [] if snapshot.tectonic_class is None else [snapshot.tectonic_class]
    rows = np.column_stack(columns)
    context = [covered and covered.start_us, [surface.checksum for surface in snapshot.surfaces]]
    numbers, ids = hashlib.sha256(content_key(context).encode()), hashlib.sha256()
    keys, done = [], 0
    for count in np.searchsorted(events.time_us, times_us).tolist():
        numbers.update(rows[done:count].tobytes())
        ids.update("".join(f"{one}\0" for one in events.id[done:count]).encode())
        keys.append(numbers.hexdigest() + ids.hexdigest())
        done = count
    return keys


class Replayed(Entrant):
    def __init__(self, name: str, model: ModelConfig, spec: ReplaySpec, catalogs: Catalogs) -> None:
        self._named = partial(prefixed, f"model '{name}': ")
        self._model, self._spec, self._catalogs = model, spec, catalogs
        self.kind, self.layout, self._periods = (
            model.forecast_kind,
            layout_of(model),
            spec.periods(),
        )
        self._engines: LRUCache[object, Engine] = LRUCache(2)
        self._lock = threading.Lock()
        self._starts_us = [period.start_us for period in self._periods]
        with self._named():
            require_room(model)
            self._snapshots = catalogs.scored_by(model, spec.period())
            first = Period(spec.start, spec.start + 1)
            model.check_coverage(self._snapshots, spec.period() if self.layout is None else first)
            self._known = self._known_catalogs()
            self._plain = model.engine(self._snapshots)
            self._refits = self._plan_refits()

    def _known_catalogs(self) -> list[dict[str, Known]] | None:
        """Return, for each step, the revision of each catalog that the service then held."""
        if not self._spec.as_known:
            return None
        if self._catalogs.known_at is None:
            raise InputError(
                "as_known needs the revisions that the service keeps, and a file has none; "
                "run the replay as a job, or leave as_known out"
            )
        named = self._model.catalogs()
        found = {role: self._catalogs.known_at(one, self._starts_us) for role, one in named.items()}
        for role, known in found.items():
            if not known[0].revision:
                raise CoverageError(
                    f"as_known: the service held no event of catalog '{named[role]}' on "
                    f"{day(self._spec.start)}; start after its first upload, or leave as_known out"
                )
        return [dict(zip(found, one, strict=True)) for one in zip(*found.values(), strict=True)]

    def _read_at(self, step: int) -> dict[str, Snapshot]:
        if self._known is None:
            return self._snapshots
        lowest_mag = self._model.lowest_mag()
        return {
            role: replace(known.load(lowest_mag), surfaces=self._snapshots[role].surfaces)
            for role, known in self._known[step].items()
        }

    def _known_key(self, step: int) -> tuple[str, ...]:
        return tuple(one.key for one in self._known[step].values()) if self._known else ()

    @cached_property
    def _input_keys(self) -> list[str]:
        """For each step, a hash of the model and of the events before it."""
        code = content_key(fingerprint(self._model))
        if self._known:
            slabs = [surface.checksum for surface in self._snapshots["catalog"].surfaces]
            return [content_key([code, slabs, self._known_key(n)]) for n in range(len(self._known))]
        read = [past_keys(snapshot, self._starts_us) for snapshot in self._snapshots.values()]
        return [content_key([code, *keys]) for keys in zip(*read, strict=True)]

    def _learning_start_us(self) -> int:
        spec, fits = self._spec, getattr(self._model, "learning", ())
        if spec.learning_start is not None:
            return spec.learning_start
        if fits and fits[-1].start < spec.start:
            return int(fits[-1].start)
        covered = self._snapshots["catalog"].coverage.span()
        first_us = getattr(self._model, "history_start", None) or (
            covered.start_us if covered else None
        )
        if first_us is None or first_us >= spec.start:
            raise InputError("there is no past to refit on; choose a later start")
        return int(first_us + _WARM_UP * (spec.start - first_us))

    def _plan_refits(self) -> list[Intermediate | None]:
        """Return the fit that each step reads. One is made at the first step after it is due."""
        if self._spec.refit_days is None or not isinstance(self._plain, Fittable):
            return [None] * len(self._periods)
        start_us, refits = self._learning_start_us(), list[Intermediate | None]()
        for _, run in groupby(self._starts_us, self._spec.last_refit_us):
            step, times_us = len(refits), list(run)
            span = Period(start_us, times_us[0])
            key = partial(content_key, ["refit", self._input_keys[step], astuple(span)])
            refits += [Intermediate(span, key, partial(self._fit, step, span))] * len(times_us)
        return refits

    def _fit(self, step: int, span: Period, workspace: Workspace) -> Computed:
        with self._named(), prefixed(f"the refit on {span}: "):
            engine = self._model.engine(self._read_at(step)).as_type(Fittable, "has no fit")
            fitted = engine.fit(span, None, {}, workspace)
        said = {name: fitted.report[name] for name in ("parameters", "converged")}
        return Computed(said | {"config": fitted.config.model_dump(mode="json")})

    @cached_property
    def keys(self) -> list[str]:  # type: ignore[override]
        pairs = zip(self._input_keys, self._refits, strict=True)
        return [content_key([read, refit and refit.key]) for read, refit in pairs]

    def _basis(self, step: int) -> tuple[str | None, tuple[str, ...]]:
        refit = self._refits[step]
        return refit.key if refit else None, self._known_key(step)

    def _engine(self, step: int, workspace: Workspace) -> Engine:
        refit, model, basis = self._refits[step], self._model, self._basis(step)
        if refit is None and self._known is None:
            return self._plain
        with self._lock:
            if engine := self._engines.get(basis):
                return engine
        if refit:
            model = parse_model(workspace.fetch(refit).summary["config"])
        engine = model.engine(self._read_at(step))
        with self._lock:
            return self._engines.setdefault(basis, engine)

    def _distinct_refits(self) -> list[Intermediate]:
        return [*{refit.key: refit for refit in self._refits if refit}.values()]

    def _alarm_periods(self, steps: Sequence[int]) -> list[Period]:
        return [self._model.period_at(self._starts_us[step]) for step in steps]

    def stages(self, workspace: Workspace) -> Iterator[Stage]:
        if refits := self._distinct_refits():
            yield Stage("refitting models", refits, 0.2)
        if self.kind == "alarm" and self._known is None:
            periods = sorted(set(self._alarm_periods(range(len(self._periods)))))
            yield from (replace(stage, share=0.3) for stage in self._plain.stages(periods))

    def issue(self, steps: Sequence[int], workspace: Workspace) -> Iterator[Issued]:
        for _, run in groupby(steps, self._basis):
            with self._named():
                yield from self._issue(list(run), workspace)

    def _issue(self, steps: list[int], workspace: Workspace) -> Iterator[Issued]:
        engine, periods = self._engine(steps[0], workspace), [self._periods[n] for n in steps]
        if isinstance(engine, RateEngine):
            # The replay's last period is never drawn. Naming it lets an engine that serves every
            # chunk prepare its history once.
            run = engine.rates(periods + self._periods[-1:] * (engine is self._plain), workspace)
            yield from (rates.counts for rates in islice(run, len(periods)))
        elif self.kind == "probability":
            for forecast in engine.forecasts(periods, workspace):
                assert forecast.rates
                yield forecast.rates.counts
        else:
            runs = [(period, len([*run])) for period, run in groupby(self._alarm_periods(steps))]
            distinct = [period for period, _ in runs]
            engine.review(list(workspace.summaries(engine.window_fits(distinct)).values()))
            for forecast, (_, count) in zip(
                engine.forecasts(distinct, workspace), runs, strict=True
            ):
                yield from [forecast.states] * count

    def _late_steps(self) -> int:
        return sum(
            bool(
                known["catalog"].coverage.missing(Period(time_us - DAY_US - 1, time_us - DAY_US), 0)
            )
            for known, time_us in zip(self._known or (), self._starts_us, strict=False)
        )

    def describe(self, workspace: Workspace) -> Json:
        span, refits, last = self._spec.period(), self._distinct_refits(), len(self._periods) - 1
        first = self._engine(0, workspace).config
        final = Period(refits[-1].period.end_us if refits else span.start_us, span.end_us)
        with self._named():
            warnings = self._engine(last, workspace).warnings(final, self._starts_us[-1])
        if self._spec.refit_days and not refits:
            warnings.append("Its kind has no fit, so its settings are the same throughout.")
        if late := self._late_steps():
            warnings.append(
                f"At {late:,} of the steps the catalog was not known to be complete up to the day "
                "before, so the forecast may have taken a delay for quiet."
            )
        summaries = workspace.summaries(refits)
        fits = [
            {"time": iso(refit.period.end_us)}
            | {name: summaries[refit.key][name] for name in ("parameters", "converged")}
            for refit in refits
        ]
        if failed := sum(not fit["converged"] for fit in fits):
            warnings.append(f"{failed} of its {len(fits)} refits did not converge.")
        in_sample = isinstance(first, HorizonConfig) and first.in_sample(span) is not None
        described = {"kind": first.kind, "in_sample": in_sample, "warnings": warnings}
        return described | provenance(self._model, self._snapshots) | {"refits": fits}
