"""API keys. Only their hashes are stored."""

import hashlib
import re
import secrets
from dataclasses import dataclass

from sqlalchemy import Connection, delete, select, update

from quakecast.core.arrays import Json
from quakecast.core.errors import ConflictError, NotFoundError, quoted
from quakecast.core.time import iso, iso_or_none
from quakecast.store.database import clock_us, upsert
from quakecast.store.tables.of_access import api_keys

# Each includes those before it.
SCOPES = ("read", "write", "admin")
# Stands for the caller of a service that has no keys. No key can have a name with brackets.
NO_KEY = "(no key)"
_SECRET = re.compile(r"qc_[0-9a-f]{32,}")


@dataclass(frozen=True)
class Key:
    """Who a caller is, and what they may do."""

    name: str
    scope: str

    def allows(self, scope: str) -> bool:
        """Return whether this key's scope includes another."""
        return SCOPES.index(self.scope) >= SCOPES.index(scope)


def generate() -> str:
    """Return a new secret."""
    return f"qc_{secrets.token_hex(24)}"


def digest(secret: bytes) -> str:
    """Return what is stored of a secret. With 192 random bits, a slow hash would add nothing."""
    return hashlib.sha256(secret).hexdigest()


def redact(text: str) -> str:
    """Return text without any key that was pasted into it."""
    return _SECRET.sub("qc_REDACTED", text)


def create(connection: Connection, name: str, scope: str) -> str:
    """Store a new key, and return its secret."""
    secret = generate()
    row = {"sha256": digest(secret.encode()), "scope": scope, "created_us": clock_us(connection)}
    statement = upsert(connection, api_keys).values(name=name, **row).on_conflict_do_nothing()
    if connection.scalar(statement.returning(api_keys.c.name)) is None:
        raise ConflictError(
            f"there is already a key named {quoted(name)}, live or revoked; choose another name"
        )
    return secret


def revoke(connection: Connection, name: str) -> None:
    """End a key for good."""
    if name not in connection.scalars(select(api_keys.c.name)).all():
        raise NotFoundError(
            f"there is no key named {quoted(redact(name))}; `quakecast keys list` gives the names"
        )
    live = api_keys.c.name == name, api_keys.c.revoked_us.is_(None)
    connection.execute(update(api_keys).where(*live).values(revoked_us=clock_us(connection)))


def forget_all(connection: Connection) -> None:
    """Delete the keys, all of them revoked, so that the store is again one with no keys."""
    if live := by_digest(connection):
        names = ", ".join(sorted(key.name for key in live.values()))
        raise ConflictError(f"some keys are live ({names}); revoke them first")
    connection.execute(delete(api_keys).where(api_keys.c.revoked_us.is_not(None)))


def by_digest(connection: Connection) -> dict[str, Key] | None:
    """Return the live keys, or None if there is no key at all, not even a revoked one."""
    rows = connection.execute(select(api_keys)).all()
    live = {row.sha256: Key(row.name, row.scope) for row in rows if row.revoked_us is None}
    return live if rows else None


def describe_all(connection: Connection) -> list[Json]:
    """Return every key, oldest first, without its hash."""
    return [
        {
            "name": row.name,
            "scope": row.scope,
            "created_at": iso(row.created_us),
            "revoked_at": iso_or_none(row.revoked_us),
        }
        for row in connection.execute(select(api_keys).order_by(api_keys.c.created_us))
    ]
