"""The settings of an ensemble."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from quakecast.core.arrays import Json
from quakecast.core.errors import InputError, prefixed
from quakecast.core.events import Events, Snapshot
from quakecast.core.forecast import Forecast, counts_above
from quakecast.core.targets import TargetRule
from quakecast.core.time import Period
from quakecast.models.base import Explanation, ModelConfig
from quakecast.models.ensemble.members import (
    SHARED,
    EnsembleDraft,
    FitOn,
    Member,
    as_members,
    check_alike,
)
from quakecast.models.rate import RateConfig
from quakecast.models.registry import why_unavailable

MAX_WEIGHT, _MAX_MODELS_WITHIN = 100.0, 100


def _widest(members: tuple[Member, ...] | list[Member]) -> Member:
    """Return the member whose targets are the ensemble's: one that leaves out no aftershocks."""
    return min(members, key=lambda one: one.model.target_context(one.model.own_targets())[1])


class EnsembleConfig(RateConfig):
    """A weighted sum of rate models. Its catalog, region, grid and targets are theirs."""

    engine_path = "quakecast.models.ensemble.engine:ensemble_engine"
    draft = EnsembleDraft

    kind: Literal["ensemble"]
    members: tuple[Member, ...]
    weights: tuple[Annotated[float, Field(ge=0, le=MAX_WEIGHT)], ...]
    fit_on: FitOn = "intensity"

    @model_validator(mode="before")
    @classmethod
    def _takes_after_members(cls, data: Any) -> Any:
        if not isinstance(data, Mapping):
            return data
        members = as_members(data.get("members"))
        models, lead = [member.model for member in members], _widest(members).model
        if not any(map(why_unavailable, models)):
            check_alike(members)
        theirs = lead.model_dump(mode="json", include={*SHARED, "catalog", "unknown_depth"})
        theirs["min_mag"] = min(model.min_mag for model in models)
        theirs["margin_km"] = max(model.margin_km for model in models)
        if changed := [name for name in theirs if data.get(name, theirs[name]) != theirs[name]]:
            raise InputError(
                f"an ensemble takes {changed[0]} from its members; leave it out, or change theirs"
            )
        usual: Json = {"region": lead.region}
        usual["horizon_days"] = min(model.horizon_days for model in models)
        if data.get("weights") is None:
            theirs["weights"] = [1 / len(members)] * len(members)
        return usual | dict(data) | theirs | {"members": members}

    @model_validator(mode="after")
    def _has_weights(self) -> Self:
        if self.region != _widest(self.members).model.region:
            raise ValueError("an ensemble takes region from its members; leave it out")
        if len(self.weights) != len(self.members):
            raise ValueError(
                f"there are {len(self.members)} members and {len(self.weights)} weights; "
                "give one weight for each, or none for equal ones"
            )
        if not any(self.weights):
            raise ValueError("weights are all zero; make at least one positive")
        if len(self.embedded()) > _MAX_MODELS_WITHIN:
            raise ValueError(f"it holds more than {_MAX_MODELS_WITHIN} models in all; use fewer")
        return self

    def embedded(self) -> list[ModelConfig]:
        return [one for member in self.members for one in (member.model, *member.model.embedded())]

    def _role(self, catalog: str) -> str:
        return "catalog" if catalog == self.catalog else f"catalog_{catalog}"

    def catalogs(self) -> dict[str, str]:
        names = [name for member in self.members for name in member.model.catalogs().values()]
        return {self._role(name): name for name in (self.catalog, *names)}

    def surface_names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(n for one in self.members for n in one.model.surface_names()))

    def snapshots_of(self, member: Member, given: Mapping[str, Snapshot]) -> dict[str, Snapshot]:
        """Return a member's snapshots by its own roles, with its own surfaces."""
        named = member.model.catalogs().items()
        return {role: _as_read_by(member, given[self._role(name)]) for role, name in named}

    def lowest_mag(self) -> float:
        return min(member.model.lowest_mag() for member in self.members)

    def counted_mag(self) -> float:
        return min(member.model.counted_mag() for member in self.members)

    def weighted(self) -> Iterator[tuple[float, Member]]:
        """Yield the members that have some weight."""
        return ((w, member) for w, member in zip(self.weights, self.members, strict=True) if w)

    def response_delay_days(self) -> float:
        return min(member.model.response_delay_days() for _, member in self.weighted())

    def check_coverage(self, snapshots: Mapping[str, Snapshot], span: Period) -> None:
        for member in self.members:
            with prefixed(f"member '{member.name}': "):
                member.model.check_coverage(self.snapshots_of(member, snapshots), span)

    def eligible(self, snapshot: Snapshot, span: Period) -> Events:
        lead = _widest(self.members)
        return lead.model.eligible(_as_read_by(lead, snapshot), span)

    def target_context(self, rule: TargetRule) -> tuple[float, int]:
        return _widest(self.members).model.target_context(rule)

    def target_settings(self) -> dict[str, object]:
        return _widest(self.members).model.target_settings()

    def moot_settings(self, differing: list[str]) -> tuple[str, ...]:
        return _widest(self.members).model.moot_settings(differing)

    def in_sample(self, span: Period) -> str | None:
        theirs = (member.model.in_sample(span) for _, member in self.weighted())
        return super().in_sample(span) or next(filter(None, theirs), None)

    def explain(
        self, forecast: Forecast, row: int, column: int, min_mag: float | None = None
    ) -> Explanation:
        assert forecast.rates
        expected, sentence = self.cell_sentence(forecast, (row, column), min_mag)
        parts = np.array([forecast.layers[layer_of(m)].values[row, column] for m in self.members])
        # Above target_mag, a member's part falls off as its rates do in the whole region.
        by_bin = forecast.evidence["by_bin"]
        with np.errstate(invalid="ignore", divide="ignore"):
            larger = counts_above(by_bin, forecast.rates.mag_edges, min_mag) / by_bin.sum(axis=1)
        parts *= np.nan_to_num(larger)
        shares = parts / parts.sum() if parts.any() else parts
        rows = [
            {"model": member.name, "kind": member.model.kind, "weight": weight}
            | {"share": share, "expected_events": share * expected}
            for member, weight, share in zip(
                self.members, self.weights, shares.tolist(), strict=True
            )
        ]
        said = ", ".join(f"'{row['model']}' gives {row['share']:.1%}" for row in rows)
        reason = {"code": "ensemble", "members": rows, "events": []}
        return Explanation(f"{sentence} Of that, {said}.", reason)

    def density_at(
        self, forecast: Forecast, place: tuple[float, float], mag: float, at_us: int
    ) -> float:
        return float(self.densities(forecast, *np.array([[*place, mag]]).T)[0])


def layer_of(member: Member) -> str:
    return f"member_{member.name}"


def _as_read_by(member: Member, snapshot: Snapshot) -> Snapshot:
    held = {surface.name: surface for surface in snapshot.surfaces}
    own = tuple(held[name] for name in member.model.surface_names() if name in held)
    return replace(snapshot, surfaces=own)
