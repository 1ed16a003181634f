"""The base of every job request, and its plan.

A plan pins the model's version and the catalogs' revisions at the moment of asking, so that
every chunk of a job reads the same data whatever is uploaded meanwhile.
"""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar

from sqlalchemy import Connection

from quakecast.core.arrays import Json
from quakecast.core.frozen import Frozen
from quakecast.models.base import ModelConfig
from quakecast.settings import Settings
from quakecast.store import catalogs, surfaces


class Request(Frozen):
    # "module:function", which makes a claimed plan into its work. Only workers import it.
    builder: ClassVar[str]

    @abstractmethod
    def plan(self, connection: Connection, settings: Settings) -> Json:
        """Pin what the job reads."""


def pinned(connection: Connection, configs: Sequence[ModelConfig], *also: str) -> Json:
    names = {name for config in configs for name in config.catalogs().values()} | {*also}
    slabs = {name for config in configs for name in config.surface_names()}
    return {
        "catalogs": {name: catalogs.pin(connection, name).to_json() for name in names},
        "surfaces": {name: surfaces.SURFACES.pin(connection, name) for name in slabs},
    }
