"""An ensemble's members: how they are named in a request, embedded, and checked."""

from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any, Literal

from pydantic import Field, TypeAdapter, WithJsonSchema, field_serializer, model_validator

from quakecast.core.arrays import Json
from quakecast.core.errors import InputError, prefixed, quoted
from quakecast.core.frozen import Frozen, validating
from quakecast.core.names import Name
from quakecast.models.base import Draft, ModelConfig
from quakecast.models.rate import RateConfig
from quakecast.models.registry import load_model, package_of, parse_model

MAX_MEMBERS = 20
_NAME = TypeAdapter[str](Name)
# Rates can be added only if these are the same.
SHARED = ("grid_step_deg", "grid_alignment", "target_mag", "max_mag", "mag_bin", "max_depth_km")
FitOn = Annotated[
    Literal["intensity", "forecasts"],
    Field(
        description="What a fit scores: the rates that follow each earthquake, as evaluate does, "
        "or maps issued every horizon_days, as it must where a member has only maps."
    ),
]


class Member(Frozen):
    """A model as it was when the ensemble was stored."""

    name: Name
    version: int | None = Field(default=None, description="The stored model's, if it was one.")
    package: dict[Literal["name", "version"], str] | None = Field(
        default=None, min_length=2, description="The plug-in that it needs, if any."
    )
    config: Any = Field(description="Its settings.")

    @model_validator(mode="before")
    @classmethod
    def _reads_settings(cls, data: Any) -> Any:
        if not isinstance(data, Mapping) or "config" not in data:
            return data
        config, package = data["config"], data.get("package")
        with prefixed(f"member {quoted(data.get('name'))}: "):
            try:
                is_stored = isinstance(config, Mapping) and package is not None
                config = load_model(dict(config), package) if is_stored else parse_model(config)
            except (KeyError, TypeError):
                raise InputError("its settings or its package cannot be read") from None
            if not isinstance(config, RateConfig):
                raise InputError(
                    f"kind '{config.kind}' gives {config.forecast_kind} forecasts, and only rates "
                    "can be added; leave it out"
                )
        package = package or package_of(config)
        is_ours = package is None or package["name"] == "quakecast"
        return {**data, "config": config, "package": None if is_ours else package}

    @field_serializer("config")
    def _dumps_settings(self, config: ModelConfig) -> Json:
        return config.model_dump(mode="json")

    @property
    def model(self) -> RateConfig:
        model: RateConfig = self.config
        return model


def as_members(given: Any) -> list[Member]:
    """Return members from their embedded form, or from bare settings, which go by their kind."""
    if not isinstance(given, list | tuple) or not 1 <= len(given) <= MAX_MEMBERS:
        raise InputError(f"members must list 1 to {MAX_MEMBERS} rate models")
    members: list[Member] = []
    for number, one in enumerate(given, start=1):
        if isinstance(one, str):
            raise InputError(f"there is no model {quoted(one)} here; give that member's settings")
        if isinstance(one, ModelConfig) or (isinstance(one, Mapping) and "kind" in one):
            with prefixed(f"member {number}: "):
                config = parse_model(one)
            is_taken = any(member.name == config.kind for member in members)
            one = {"name": f"{config.kind}_{number}" if is_taken else config.kind, "config": config}
        members.append(Member.model_validate(one))
        if members[-1].name in (member.name for member in members[:-1]):
            raise InputError(f"'{members[-1].name}' is a member twice; list it once")
    return members


def check_alike(members: Sequence[Member]) -> None:
    first = members[0]
    for other in members[1:]:
        pairs = {name: (getattr(first.model, name), getattr(other.model, name)) for name in SHARED}
        unlike = [f"{name} ({a} and {b})" for name, (a, b) in pairs.items() if a != b]
        unlike += [name for name in first.model.unlike(other.model) if name not in SHARED]
        if not unlike and first.model.grid() != other.model.grid():
            unlike = ["the longitudes in which their region is written"]
        if unlike:
            raise InputError(
                f"members '{first.name}' and '{other.name}' do not fit together, as they differ "
                f"in {' and '.join(unlike)}; store them with the same, so that their rates add up"
            )


class EnsembleDraft(Draft):
    """A weighted sum of rate models. Named ones are embedded as they are now."""

    kind: Literal["ensemble"]
    members: list[Annotated[Any, WithJsonSchema({"type": ["string", "object"]})]] = Field(
        min_length=1, max_length=MAX_MEMBERS, description="Names of stored models, or settings."
    )
    weights: list[float] | None = Field(default=None, description="By default equal shares of 1.")
    horizon_days: float | None = Field(
        default=None,
        description="Length of a forecast that is given no end. By default the members' shortest.",
    )
    fit_on: FitOn = "intensity"

    def settings(self, find: Callable[[str], Json]) -> Json:
        with validating("members: "):
            members = [
                find(_NAME.validate_python(one)) if isinstance(one, str) else one
                for one in self.members
            ]
        given = {name: value for name, value in self if (name, value) != ("horizon_days", None)}
        return given | {"members": members}
