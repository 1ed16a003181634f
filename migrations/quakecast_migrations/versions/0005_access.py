"""API keys, the record of writes, and idempotent jobs."""

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    pass
