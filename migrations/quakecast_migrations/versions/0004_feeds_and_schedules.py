"""Feeds, schedules, the list of changes, and when each forecast was made."""

from datetime import UTC, datetime, timedelta
from typing import Any

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def _required(name: str, kind: Any) -> sa.Column[Any]:
    return sa.Column(name, kind, nullable=False)


def _create(table: str, key: str, owner: tuple[str, str], *columns: Any) -> Any:
    column, target = owner
    return op.create_table(
        table,
        *columns,
        sa.PrimaryKeyConstraint(key, name=f"pk_{table}"),
        sa.ForeignKeyConstraint(
            [column], [f"{target}.id"], name=f"fk_{table}_{column}", ondelete="CASCADE"
        ),
    )


def upgrade() -> None:
    _create(
        "feeds",
        "catalog_id",
        ("catalog_id", "catalogs"),
        _required("catalog_id", sa.Integer()),
        _required("turn", sa.String(32)),
        _required("url", sa.Text()),
        _required("settings", sa.JSON()),
        _required("progress", sa.JSON()),
        _required("created_us", sa.BigInteger()),
        _required("next_poll_us", sa.BigInteger()),
        sa.Column("succeeded_us", sa.BigInteger()),
        _required("failures", sa.Integer()),
        sa.Column("error", sa.Text()),
    )
    _create(
        "schedules",
        "model_id",
        ("model_id", "models"),
        _required("model_id", sa.Integer()),
        _required("turn", sa.String(32)),
        _required("settings", sa.JSON()),
        _required("progress", sa.JSON()),
        _required("created_us", sa.BigInteger()),
    )
    _create(
        "changes",
        "id",
        ("model_id", "models"),
        sa.Column("id", sa.BigInteger(), nullable=False, autoincrement=False),
        _required("model_id", sa.Integer()),
        _required("created_us", sa.BigInteger()),
        _required("forecast_id", sa.Integer()),
        sa.Column("previous_id", sa.Integer()),
        _required("latest", sa.Boolean()),
    )
    op.create_index("ix_changes_model", "changes", ["model_id", "id"])
    count = op.create_table(
        "change_count",
        sa.Column("id", sa.Integer(), nullable=False, autoincrement=False),
        _required("last", sa.BigInteger()),
        sa.PrimaryKeyConstraint("id", name="pk_change_count"),
    )
    op.bulk_insert(count, [{"id": 1, "last": 0}])
    op.create_table(
        "stamps",
        _required("subject", sa.String(80)),
        _required("changed_us", sa.BigInteger()),
        sa.PrimaryKeyConstraint("subject", name="pk_stamps"),
    )
    op.create_index("ix_in_force_from", "in_force", ["model_id", "valid_from_us"])
    op.create_index("ix_in_force_until", "in_force", ["model_id", "valid_until_us"])
    makings = _create(
        "makings",
        "forecast_id",
        ("forecast_id", "forecasts"),
        _required("forecast_id", sa.Integer()),
        _required("model_id", sa.Integer()),
        _required("made_us", sa.BigInteger()),
        _required("standing", sa.String(16)),
        sa.Column("totals", sa.JSON(none_as_null=True)),
    )
    op.create_index("ix_makings_model", "makings", ["model_id", "made_us"])
    stored = sa.text("SELECT id, model_id, valid_until_us, provenance FROM forecasts")
    rows = op.get_bind().execute(stored.columns(provenance=sa.JSON()))
    op.bulk_insert(makings, [_making(row) for row in rows])


def _making(forecast: sa.Row[Any]) -> dict[str, Any]:
    made = datetime.fromisoformat(forecast.provenance["made_at"])
    made_us = (made - datetime(1970, 1, 1, tzinfo=UTC)) // timedelta(microseconds=1)
    otherwise = "late" if made_us < forecast.valid_until_us else "retrospective"
    return {
        "forecast_id": forecast.id,
        "model_id": forecast.model_id,
        "made_us": made_us,
        "standing": "prospective" if forecast.provenance["prospective"] else otherwise,
    }
