"""The kinds of model. A new kind is a folder beside this file and an entry in `AnyModel`."""

from collections.abc import Mapping
from importlib import import_module
from typing import Annotated, Any

from pydantic import Field, TypeAdapter, ValidationError

from quakecast.core.errors import InputError
from quakecast.core.events import Snapshot
from quakecast.core.frozen import describe_invalid
from quakecast.models.activation.config import ActivationConfig
from quakecast.models.base import Engine, ModelConfig
from quakecast.models.eepas.config import EepasConfig, PpeConfig, SupConfig
from quakecast.models.quiescence.config import QuiescenceConfig
from quakecast.models.swarm.config import SwarmConfig

AnyModel = Annotated[
    QuiescenceConfig | SupConfig | PpeConfig | EepasConfig | SwarmConfig | ActivationConfig,
    Field(discriminator="kind"),
]

_ADAPTER: TypeAdapter[ModelConfig] = TypeAdapter(AnyModel)


def parse_model(settings: Mapping[str, Any] | ModelConfig) -> ModelConfig:
    """Return the configuration that the settings' `kind` chooses."""
    try:
        return _ADAPTER.validate_python(settings)
    except ValidationError as error:
        raise InputError(describe_invalid(error)) from None


def derived_model(model: ModelConfig, changes: Mapping[str, Any]) -> ModelConfig:
    """Return a model with changes. One of another kind takes over only the settings it has too."""
    settings = model.model_dump(exclude_unset=True)
    if changes.get("kind", model.kind) != model.kind:
        bare = {"kind": changes["kind"], "catalog": model.catalog, "region": model.region}
        known = type(parse_model(bare)).model_fields
        settings = {name: value for name, value in settings.items() if name in known}
    return parse_model(settings | dict(changes))


def build_engine(config: ModelConfig, snapshots: Mapping[str, Snapshot]) -> Engine:
    """Return the model's engine: `build` in the `engine` module beside its settings.

    It is imported here by name, so that a process which only reads settings never loads numba.
    """
    package = type(config).__module__.rpartition(".")[0]
    engine: Engine = import_module(f"{package}.engine").build(config, snapshots)
    return engine
