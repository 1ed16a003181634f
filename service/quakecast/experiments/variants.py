"""Models that differ from one another in some settings, and how much work they are."""

import itertools
import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import orjson

from quakecast.core.arrays import Json
from quakecast.core.errors import InputError, quoted
from quakecast.core.frozen import validating
from quakecast.models.base import ModelConfig

# Scores could not be compared if these changed.
_FIXED = ("kind", "region", "targets", "catalog")
# Bounds the memory of one batch of maps to a few hundred megabytes.
_MAX_CELLS_IN_A_BATCH = 40_000_000


@dataclass(frozen=True)
class Variant:
    settings: Json
    config: ModelConfig
    case: Json = field(default_factory=dict)


def changed(model: ModelConfig, changes: Json, may_name_catalog: bool = False) -> ModelConfig:
    """Return a model with some settings changed. A nested setting has a dotted name."""
    settings: Json = model.model_dump(exclude={"region"}) | {"region": model.region}
    for name, value in changes.items():
        *parents, last = name.split(".")
        if (parents or [last])[0] in _FIXED[: -1 if may_name_catalog else None]:
            raise InputError(
                f"{quoted(name)} cannot be varied within an experiment; run one for each value "
                "(a robustness experiment takes other catalogs in `catalogs`)"
            )
        holder = settings
        for parent in parents:
            if not isinstance(holder.get(parent), dict):
                raise InputError(f"{quoted(name)}: the model has no group {quoted(parent)}")
            holder = holder[parent]
        holder[last] = value
    with validating(_with(changes)):
        return type(model).model_validate(settings)


def _with(changes: Json) -> str:
    listed = (f"{name} = {json.dumps(value, default=str)}"[:200] for name, value in changes.items())
    return f"with {', '.join(listed)}: " if changes else ""


def differences(config: ModelConfig, model: ModelConfig) -> str:
    """Return the start of a message that says which variant of a model it is about."""
    own = model.model_dump()
    settings = config.model_dump(exclude=set(config.cheap_settings))
    # A newer setting is left out of a dump while it has its default.
    return _with({name: value for name, value in settings.items() if value != own.get(name)})


def grid_size(grid: Mapping[str, Sequence[Any]]) -> int:
    return math.prod(len(values) for values in grid.values())


def expand(model: ModelConfig, grid: Mapping[str, Sequence[Any]]) -> list[Variant]:
    """Return every combination of the values, the last setting varying fastest."""
    for name, values in grid.items():
        if any(value in values[:index] for index, value in enumerate(values)):
            raise InputError(f"parameters: {quoted(name)} lists a value twice")
    combinations = (dict(zip(grid, one, strict=True)) for one in itertools.product(*grid.values()))
    return [Variant(settings, changed(model, settings)) for settings in combinations]


def identity(config: ModelConfig, without: frozenset[str] = frozenset()) -> bytes:
    """Return a key that tells an experiment's models apart. They all share one region."""
    settings = config.model_dump(exclude={"region", *without})
    return orjson.dumps(settings, default=str, option=orjson.OPT_NON_STR_KEYS)


def families(configs: Sequence[ModelConfig]) -> list[list[ModelConfig]]:
    """Return the distinct models, in groups that one engine computes together."""
    groups: dict[bytes, dict[bytes, ModelConfig]] = {}
    for config in configs:
        groups.setdefault(identity(config, config.cheap_settings), {})[identity(config)] = config
    found = []
    for group in groups.values():
        members = list(group.values())
        size = max(1, _MAX_CELLS_IN_A_BATCH // math.prod(members[0].grid().shape))
        found += [members[start : start + size] for start in range(0, len(members), size)]
    return found
