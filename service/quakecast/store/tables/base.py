"""What the tables share."""

from typing import Any

from sqlalchemy import Column, ForeignKey, MetaData, Table

metadata = MetaData(
    naming_convention={
        "pk": "pk_%(table_name)s",
        "fk": "fk_%(table_name)s_%(column_0_name)s",
        "uq": "uq_%(table_name)s_%(column_0_name)s",
    }
)


def table(name: str, *items: Any, **options: Any) -> Table:
    return Table(name, metadata, *items, **options)


def required(name: str, kind: Any) -> Column[Any]:
    """Return a column that is never null."""
    return Column(name, kind, nullable=False)


def owner(name: str, target: str, primary_key: bool = False) -> Column[Any]:
    """Return a reference to a row with which this one is deleted."""
    key = ForeignKey(target, ondelete="CASCADE")
    return Column(name, key, primary_key=primary_key, nullable=False)
