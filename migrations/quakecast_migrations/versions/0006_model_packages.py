"""A model's version notes the package that its kind came from."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.add_column("model_versions", sa.Column("package", sa.JSON(none_as_null=True)))
