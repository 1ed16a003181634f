"""The tables of models and their forecasts."""

from sqlalchemy import (
    JSON,
    BigInteger,
    Column,
    Index,
    Integer,
    LargeBinary,
    String,
    UniqueConstraint,
)

from quakecast.store.tables.base import owner, required, table

models = table(
    "models",
    Column("id", Integer, primary_key=True),
    Column("name", String(64), nullable=False, unique=True),
    required("version", Integer),
    sqlite_autoincrement=True,
)

model_versions = table(
    "model_versions",
    owner("model_id", "models.id", primary_key=True),
    Column("version", Integer, primary_key=True),
    required("created_us", BigInteger),
    required("config", JSON),
    # The name and version of the kind's package, to say what is missing once it is removed.
    Column("package", JSON(none_as_null=True)),
)

# The latest fit of each window that a model's jobs have read, failed ones too.
model_fits = table(
    "model_fits",
    owner("model_id", "models.id", primary_key=True),
    Column("model_version", Integer, primary_key=True),
    Column("end_us", BigInteger, primary_key=True),
    Column("start_us", BigInteger, primary_key=True),
    required("requested_us", BigInteger),
    required("summary", JSON),
)

intermediates = table(
    "intermediates",
    Column("key", String(64), primary_key=True),
    required("created_us", BigInteger),
    required("summary", JSON),
    required("arrays", LargeBinary),
)

# Rows here are updated only to free their arrays.
forecasts = table(
    "forecasts",
    Column("id", Integer, primary_key=True),
    owner("model_id", "models.id"),
    required("model_version", Integer),
    required("valid_from_us", BigInteger),
    required("valid_until_us", BigInteger),
    required("version", Integer),
    required("input_key", String(64)),
    required("kind", String(16)),
    required("provenance", JSON),
    required("description", JSON),
    required("map", LargeBinary),
    required("attachments", LargeBinary),
    UniqueConstraint("model_id", "valid_from_us", "version"),
    Index("ix_forecasts_input", "model_id", "model_version", "input_key", unique=True),
    sqlite_autoincrement=True,
)

# When each forecast was made, and whether that was prospective, late or retrospective.
makings = table(
    "makings",
    owner("forecast_id", "forecasts.id", primary_key=True),
    required("model_id", Integer),
    required("made_us", BigInteger),
    required("standing", String(16)),
    # Sums over the map, which spare a running score from loading every forecast.
    Column("totals", JSON(none_as_null=True)),
    Index("ix_makings_model", "model_id", "made_us"),
)

# The forecasts whose arrays are gone. `kept` is what the prospective record needs of one.
freed_maps = table(
    "freed_maps",
    owner("forecast_id", "forecasts.id", primary_key=True),
    required("freed_us", BigInteger),
    required("size_bytes", BigInteger),
    required("kept", JSON),
)

# Which version of each period's forecast is served. The latest request wins, not the last to end.
in_force = table(
    "in_force",
    owner("model_id", "models.id", primary_key=True),
    Column("model_version", Integer, primary_key=True),
    Column("valid_from_us", BigInteger, primary_key=True),
    Column("valid_until_us", BigInteger, primary_key=True),
    owner("forecast_id", "forecasts.id"),
    required("requested_us", BigInteger),
    required("catalogs", JSON),
    Index("ix_in_force_forecast", "forecast_id"),
    Index("ix_in_force_from", "model_id", "valid_from_us"),
    Index("ix_in_force_until", "model_id", "valid_until_us"),
)
