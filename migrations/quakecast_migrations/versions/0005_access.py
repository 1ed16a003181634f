"""API keys, the record of writes, and idempotent jobs."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.create_table(
        "api_keys",
        sa.Column("name", sa.String(64), nullable=False),
        sa.Column("sha256", sa.String(64), nullable=False),
        sa.Column("scope", sa.String(8), nullable=False),
        sa.Column("created_us", sa.BigInteger(), nullable=False),
        sa.Column("revoked_us", sa.BigInteger()),
        sa.PrimaryKeyConstraint("name", name=op.f("pk_api_keys")),
    )
    op.create_table(
        "writes",
        sa.Column("id", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=False),
        sa.Column("time_us", sa.BigInteger(), nullable=False),
        sa.Column("key_name", sa.String(64), nullable=False),
        sa.Column("method", sa.String(16), nullable=False),
        sa.Column("path", sa.Text(), nullable=False),
        sa.Column("request_id", sa.Text()),
        sa.Column("status", sa.Integer()),
        sa.Column("location", sa.Text()),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_writes")),
        sqlite_autoincrement=True,
    )
    op.add_column("jobs", sa.Column("submitted_by", sa.String(64)))
    op.add_column("jobs", sa.Column("idempotency_key", sa.String(255)))
    op.create_index("ix_jobs_state", "jobs", ["state", "submitted_by"])
    op.create_index("ix_jobs_idempotency", "jobs", ["submitted_by", "idempotency_key"], unique=True)
