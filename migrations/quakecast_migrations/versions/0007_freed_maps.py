"""Retention notes which maps it has freed, and what the prospective record needs of them."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.create_table(
        "freed_maps",
        sa.Column("forecast_id", sa.Integer(), nullable=False),
        sa.Column("freed_us", sa.BigInteger(), nullable=False),
        sa.Column("size_bytes", sa.BigInteger(), nullable=False),
        sa.Column("kept", sa.JSON(), nullable=False),
        sa.PrimaryKeyConstraint("forecast_id", name="pk_freed_maps"),
        sa.ForeignKeyConstraint(
            ["forecast_id"], ["forecasts.id"], name="fk_freed_maps_forecast_id", ondelete="CASCADE"
        ),
    )
