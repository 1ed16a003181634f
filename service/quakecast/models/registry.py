"""The kinds of model: built-in ones and plug-ins, all from one entry-point group."""

import inspect
import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib.metadata import EntryPoint, entry_points
from typing import Annotated, Any

from pydantic import BeforeValidator, TypeAdapter

from quakecast.core.arrays import Json
from quakecast.core.errors import InputError, QuakecastError, prefixed, quoted
from quakecast.core.frozen import one_of, tag_of, validating
from quakecast.models.base import Draft, ModelConfig
from quakecast.models.plugin.config import RateModel, UnavailableModel
from quakecast.version import __version__

GROUP = "quakecast.models"
_OURS = {"name": "quakecast", "version": __version__}
_log = logging.getLogger(__name__)


@dataclass
class Registry:
    """By kind: each model's class, its package's name and version, or why it did not load."""

    kinds: dict[str, type[ModelConfig]] = field(default_factory=dict)
    packages: dict[str, Json] = field(default_factory=dict)
    failures: dict[str, str] = field(default_factory=dict)

    def add(self, entry: EntryPoint, package: Json) -> None:
        if entry.name in self.kinds:
            raise TypeError(f"package '{self.packages[entry.name]['name']}' has that kind already")
        config = entry.load()
        # Only that class's engine keeps the future from code that we have not read.
        base = ModelConfig if package is _OURS else RateModel
        if not (isinstance(config, type) and issubclass(config, base)):
            raise TypeError(f"{entry.value} is not a subclass of quakecast.plugin.RateModel")
        if tag_of(config, "kind") != entry.name:
            raise TypeError(f'{entry.value} must declare kind: Literal["{entry.name}"]')
        if inspect.isabstract(config):
            raise TypeError(f"{entry.value} must define {min(config.__abstractmethods__)}")
        # Settings that JSON cannot describe raise here, and not in the OpenAPI document.
        if package is not _OURS and "'uniqueItems': True" in str(config.model_json_schema()):
            raise TypeError("a set has another order in each worker; make that setting a tuple")
        self.kinds[entry.name], self.packages[entry.name] = config, package

    def _name_failure(self, settings: Any) -> Any:
        kind = str(settings.get("kind")) if isinstance(settings, Mapping) else ""
        if kind in self.failures and kind not in self.kinds:
            raise InputError(self.failures[kind])
        return settings

    @cached_property
    def any_model(self) -> Any:
        """The type of a field that takes the settings of any kind."""
        return Annotated[one_of(self.kinds.values(), "kind"), BeforeValidator(self._name_failure)]

    @cached_property
    def any_request(self) -> Any:
        """The same, where a model may name others."""
        drafts = [config.draft or config for config in self.kinds.values()]
        return Annotated[one_of(drafts, "kind"), BeforeValidator(self._name_failure)]

    @cached_property
    def adapter(self) -> TypeAdapter[ModelConfig]:
        return TypeAdapter(self.any_model)


@cache
def installed() -> Registry:
    """Load every kind, ours first. A plug-in that fails is logged and left out."""
    registry, found = Registry(), [(e, e.dist) for e in entry_points(group=GROUP) if e.dist]
    for entry in (entry for entry, dist in found if dist.name == _OURS["name"]):
        registry.add(entry, _OURS)
    if not registry.kinds:
        raise QuakecastError("Quakecast's own models are not registered; install it again with pip")
    for entry, dist in (pair for pair in found if pair[1].name != _OURS["name"]):
        try:
            registry.add(entry, {"name": dist.name, "version": dist.version})
        except (Exception, SystemExit) as error:
            registry.failures[entry.name] = (
                f"kind '{entry.name}' of package '{dist.name}' {dist.version} failed to load "
                f"({type(error).__name__}: {error}); mend or remove the package, and restart"
            )
            _log.warning("%s", registry.failures[entry.name])
    return registry


def package_of(config: ModelConfig) -> Json | None:
    """Return the name and version of a model's package; None for a class from a notebook."""
    registry = installed()
    return registry.packages[config.kind] if type(config) in registry.kinds.values() else None


def fingerprint(config: ModelConfig) -> list[Any]:
    """Return the settings and the versions of the code, for the key of a stored result."""
    versions: list[Any] = [__version__, package_of(config), config.algorithm_version]
    versions += [[package_of(one), one.algorithm_version] for one in config.embedded()]
    return [*versions, config.model_dump(mode="json")]


def parse_model(settings: Mapping[str, Any] | ModelConfig) -> ModelConfig:
    """Return the configuration that the settings' `kind` chooses."""
    if isinstance(settings, ModelConfig):
        return settings
    with validating():
        return installed().adapter.validate_python(settings)


def drafted(draft: Draft, find: Callable[[str], Json]) -> ModelConfig:
    """Return a model with those that it names embedded."""
    return runnable(parse_model(draft.settings(find)))


def named_models(
    given: Mapping[str, Any],
    parse: Callable[[Any], ModelConfig] = parse_model,
    label: str = "model ",
) -> dict[str, ModelConfig]:
    """Return models by name. One that embeds others may name any but a later one that does too."""
    models: dict[str, ModelConfig] = {}

    def draft_of(settings: Any) -> type[Draft] | None:
        kind = settings.get("kind") if isinstance(settings, Mapping) else None
        return getattr(installed().kinds.get(str(kind)), "draft", None)

    def find(name: str) -> Json:
        if name not in models:
            raise InputError(f"there is no model {quoted(name)}; there are {', '.join(models)}")
        return {"name": name, "config": models[name]}

    for name, one in sorted(given.items(), key=lambda pair: draft_of(pair[1]) is not None):
        with prefixed(f"{label}{str(name)[:64]}: "), validating():
            if draft := draft_of(one):
                models[name] = drafted(draft.model_validate(one), find)
            else:
                models[name] = one if isinstance(one, ModelConfig) else parse(one)
    return {name: models[name] for name in given}


def load_model(settings: Json, package: Json | None) -> ModelConfig:
    """Return a stored configuration, or a read-only stand-in if its plug-in cannot take it."""
    try:
        return parse_model(settings)
    except InputError as error:
        if package is None or package["name"] == _OURS["name"]:
            raise
        kind, registry = settings["kind"], installed()
        needs = f"kind '{kind}' needs package '{package['name']}' {package['version']}"
        problem = registry.failures.get(kind, f"{needs}, which is missing; install it, and restart")
        if kind in registry.kinds:
            problem = f"{needs}, and the installed one refuses its settings ({error}); PUT it anew"
        return UnavailableModel.of(settings, problem)


def why_unavailable(config: ModelConfig) -> str | None:
    missing = (one for one in (config, *config.embedded()) if isinstance(one, UnavailableModel))
    return next((one.problem for one in missing), None)


def runnable(config: ModelConfig) -> ModelConfig:
    """Return a model, or refuse the stand-in for one."""
    if problem := why_unavailable(config):
        raise InputError(problem)
    return config


def derived_model(model: ModelConfig, changes: Mapping[str, Any]) -> ModelConfig:
    """Return a model with changes. One of another kind takes over only the settings it has too."""
    settings = model.model_dump(exclude_unset=True)
    if changes.get("kind", model.kind) != model.kind:
        bare = {"kind": changes["kind"], "catalog": model.catalog, "region": model.region}
        known = type(parse_model(bare)).model_fields
        settings = {name: value for name, value in settings.items() if name in known}
    return parse_model(settings | dict(changes))
