"""The tables of API keys, and of what was written with them."""

from sqlalchemy import BigInteger, Column, Integer, String, Text

from quakecast.store.tables.base import required, table

# A revoked key keeps its row, so that a name in the record of writes means one key for good.
api_keys = table(
    "api_keys",
    Column("name", String(64), primary_key=True),
    required("sha256", String(64)),
    required("scope", String(8)),
    required("created_us", BigInteger),
    Column("revoked_us", BigInteger),
)

writes = table(
    "writes",
    Column("id", BigInteger().with_variant(Integer, "sqlite"), primary_key=True),
    required("time_us", BigInteger),
    required("key_name", String(64)),
    required("method", String(16)),
    required("path", Text),
    Column("request_id", Text),
    Column("status", Integer),
    Column("location", Text),
    sqlite_autoincrement=True,
)
