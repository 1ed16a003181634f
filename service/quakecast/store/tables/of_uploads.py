"""The tables of slab surfaces and uploaded forecasts, which are both named grids."""

from sqlalchemy import JSON, BigInteger, Column, LargeBinary, String

from quakecast.store.tables.base import required, table

grids = table(
    "grids",
    Column("kind", String(16), primary_key=True),
    Column("name", String(64), primary_key=True),
    required("checksum", String(64)),
    required("stored_us", BigInteger),
)

# What a name holds, and what it held until retired_us, which a job may still have to read.
grid_contents = table(
    "grid_contents",
    Column("kind", String(16), primary_key=True),
    Column("name", String(64), primary_key=True),
    Column("checksum", String(64), primary_key=True),
    Column("retired_us", BigInteger),
    required("description", JSON),
    required("arrays", LargeBinary),
)
