"""The backup file: a zip with a file of JSON lines for each table, and a manifest of checksums."""

import hashlib
import io
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import IO, Literal

import orjson
from pydantic import BaseModel, ValidationError
from sqlalchemy import Table

from quakecast.core.errors import InputError, SchemaError, quoted
from quakecast.store import schema
from quakecast.store.backups.rows import Values

MANIFEST = "manifest.json"
_BUFFER_BYTES = 1 << 20
# What zipfile raises on a changed byte depends on the field that the byte is in.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, KeyError, ValueError, RuntimeError)


class Part(BaseModel):
    """What the manifest says of one table."""

    columns: list[str]
    rows: int
    sha256: str


class Manifest(BaseModel):
    """What a backup holds."""

    format: Literal[1] = 1
    made_at: str
    software_version: str
    schema_version: str
    last_ids: dict[str, int]
    tables: dict[str, Part]


def _damaged(why: str) -> InputError:
    return InputError(
        f"the file is damaged, or was not made by `quakecast backup` ({why}); use another copy"
    )


@contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except ValidationError:
        raise _damaged("its manifest cannot be read") from None
    except _DAMAGE as error:
        raise _damaged(str(error)) from None


def add_table(archive: zipfile.ZipFile, table: Table, rows: Iterable[Values]) -> Part:
    """Write a table's rows."""
    digest, count = hashlib.sha256(), 0
    member = archive.open(f"{table.name}.jsonl", "w", force_zip64=True)
    with io.BufferedWriter(member, _BUFFER_BYTES) as file:
        for values in rows:
            line = orjson.dumps(values, option=orjson.OPT_APPEND_NEWLINE)
            digest.update(line)
            file.write(line)
            count += 1
    return Part(columns=table.columns.keys(), rows=count, sha256=digest.hexdigest())


class Backup:
    """A backup whose checksums hold, and whose schema this release knows."""

    def __init__(self, file: IO[bytes]) -> None:
        with _reading():
            self._archive = zipfile.ZipFile(file)
            self.manifest = Manifest.model_validate_json(self._archive.read(MANIFEST))
        version = self.manifest.schema_version
        if version not in schema.known_versions():
            raise SchemaError(
                f"the backup has schema version {quoted(version)}, which is newer than this "
                "release; upgrade Quakecast"
            )
        self.tables = schema.tables_at(version)
        listed = {name: part.columns for name, part in self.manifest.tables.items()}
        if listed != {table.name: table.columns.keys() for table in self.tables}:
            raise _damaged(f"its tables are not those of schema version {version}")
        for name, part in self.manifest.tables.items():
            with _reading(), self._archive.open(f"{name}.jsonl") as member:
                digest = hashlib.file_digest(member, "sha256")  # type: ignore[call-overload]
            if digest.hexdigest() != part.sha256:
                raise _damaged(f"table {name} does not match its checksum")

    def rows(self, table: Table) -> Iterator[Values]:
        """Yield a table's rows."""
        with _reading(), self._archive.open(f"{table.name}.jsonl") as member:
            yield from map(orjson.loads, io.BufferedReader(member, _BUFFER_BYTES))  # type: ignore[type-var]
