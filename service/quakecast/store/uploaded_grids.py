"""Named grids that users upload. A job pins one by its checksum, and can read it to the end."""

from dataclasses import dataclass

from sqlalchemy import ColumnElement, Connection, Table, Text, cast, delete, exists, select, update

from quakecast.core.arrays import Array, Json, unpack
from quakecast.core.errors import NotFoundError
from quakecast.core.time import DAY_US, iso
from quakecast.store.database import clock_us, upsert
from quakecast.store.tables import jobs
from quakecast.store.tables.of_uploads import grid_contents, grids

# A job is planned a moment before it is stored, so what it pins is not yet seen to be in use.
GRACE_US = DAY_US // 24


@dataclass(frozen=True)
class Content:
    """A grid as it is stored. Packing takes time, so it is done before the store is locked."""

    checksum: str
    description: Json
    arrays: bytes


@dataclass(frozen=True)
class UploadedGrids:
    """The grids of one kind. `noun` and `route` are for messages."""

    kind: str
    noun: str
    route: str

    def put(self, connection: Connection, name: str, content: Content) -> Json:
        """Store a grid in place of any other of its name, and describe it."""
        key = {"kind": self.kind, "name": name}
        now = {"checksum": content.checksum, "stored_us": clock_us(connection)}
        # This also makes other writers of the name wait.
        connection.execute(
            upsert(connection, grids)
            .values(key | now)
            .on_conflict_do_update(
                index_elements=list(key), set_=now, where=grids.c.checksum != content.checksum
            )
        )
        connection.execute(
            upsert(connection, grid_contents)
            .values(key | vars(content))
            .on_conflict_do_update(index_elements=[*key, "checksum"], set_={"retired_us": None})
        )
        self._retire(connection, name, but=content.checksum)
        return self.describe(connection, name)

    def pin(self, connection: Connection, name: str) -> str:
        """Return the checksum of a grid as it is now. It is not deleted during this transaction."""
        query = select(grids.c.checksum).where(self._named(grids, name))
        checksum: str | None = connection.scalar(query.with_for_update(read=True, key_share=True))
        if checksum is None:
            raise self._missing(name)
        return checksum

    def load(
        self, connection: Connection, name: str, checksum: str
    ) -> tuple[Json, dict[str, Array]]:
        """Return the description and the arrays of a grid as it was pinned."""
        query = select(grid_contents).where(
            self._named(grid_contents, name), grid_contents.c.checksum == checksum
        )
        row = connection.execute(query).first()
        if row is None:
            raise NotFoundError(f"{self.noun} '{name}' was replaced or deleted; ask again")
        return row.description, unpack(row.arrays)

    def listed(self, connection: Connection, name: str | None = None) -> list[Json]:
        """Return every grid as clients see it, or that of one name."""
        held = [grid_contents.c[key] == grids.c[key] for key in ("kind", "name", "checksum")]
        wanted = grids.c.kind == self.kind if name is None else self._named(grids, name)
        rows = connection.execute(select(grids, grid_contents.c.description).where(wanted, *held))
        return [
            {"name": row.name, "checksum": row.checksum, "stored_at": iso(row.stored_us)}
            | row.description
            for row in sorted(rows, key=lambda row: row.name)
        ]

    def describe(self, connection: Connection, name: str) -> Json:
        """Return a grid as clients see it."""
        if not (found := self.listed(connection, name)):
            raise self._missing(name)
        return found[0]

    def remove(self, connection: Connection, name: str) -> None:
        """Free a name."""
        if not connection.execute(delete(grids).where(self._named(grids, name))).rowcount:
            raise self._missing(name)
        self._retire(connection, name, but="")

    def _named(self, table: Table, name: str) -> ColumnElement[bool]:
        return (table.c.kind == self.kind) & (table.c.name == name)

    def _missing(self, name: str) -> NotFoundError:
        return NotFoundError(
            f"there is no {self.noun} '{name}'; upload it with PUT {self.route}/{name}"
        )

    def _retire(self, connection: Connection, name: str, but: str) -> None:
        """Retire a name's other contents, and drop all that was retired and is no longer read."""
        held, now_us = grid_contents.c, clock_us(connection)
        connection.execute(
            update(grid_contents)
            .where(self._named(grid_contents, name), held.checksum != but)
            .where(held.retired_us.is_(None))
            .values(retired_us=now_us)
        )
        pinned = exists().where(
            jobs.c.finished_us.is_(None), cast(jobs.c.plan, Text).contains(held.checksum)
        )
        old = held.retired_us < now_us - GRACE_US
        connection.execute(delete(grid_contents).where(old, ~pinned))
