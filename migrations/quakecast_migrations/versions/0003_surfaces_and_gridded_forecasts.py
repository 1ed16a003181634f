"""Slab surfaces, tectonic classes and uploaded forecasts."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column(
        "events",
        sa.Column("tectonic_class", sa.SmallInteger(), nullable=False, server_default="-1"),
    )
    classed = sa.text("tectonic_class >= 0")
    op.create_index(
        "ix_events_classed",
        "events",
        ["catalog_id", "added_in"],
        sqlite_where=classed,
        postgresql_where=classed,
    )
    op.create_table(
        "grids",
        sa.Column("kind", sa.String(16), nullable=False),
        sa.Column("name", sa.String(64), nullable=False),
        sa.Column("checksum", sa.String(64), nullable=False),
        sa.Column("stored_us", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("kind", "name", name="pk_grids"),
    )
    op.create_table(
        "grid_contents",
        sa.Column("kind", sa.String(16), nullable=False),
        sa.Column("name", sa.String(64), nullable=False),
        sa.Column("checksum", sa.String(64), nullable=False),
        sa.Column("retired_us", sa.BigInteger()),
        sa.Column("description", sa.JSON(), nullable=False),
        sa.Column("arrays", sa.LargeBinary(), nullable=False),
        sa.PrimaryKeyConstraint("kind", "name", "checksum", name="pk_grid_contents"),
    )
