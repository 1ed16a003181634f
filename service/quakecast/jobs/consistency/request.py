"""What a consistency job takes."""

from typing import Literal

from sqlalchemy import Connection

from quakecast.core.arrays import Json
from quakecast.core.frozen import Frozen
from quakecast.settings import Settings


class ConsistencyRequest(Frozen):
    """Run CSEP's tests on a gridded forecast."""

    type: Literal["consistency"]

    def plan(self, connection: Connection, settings: Settings) -> Json:
        """Fix what the job reads."""
        raise NotImplementedError
