"""The service's log: a line for each record, with the ids of its request or job, and no secrets.

A record's own fields are passed as `extra={"fields": {...}}`.
"""

import logging
import re
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from datetime import UTC, datetime
from types import MappingProxyType
from typing import Literal

import orjson

_SECRETS = (
    (re.compile(r"(://[^\s/:@]*:)\S*@"), r"\1***@"),
    (re.compile(r"(://[^\s?]*\?)[^\s'\"]+"), r"\1***"),
    (re.compile(r"(?i)(\bbearer\s+|\bpassword=)\S+"), r"\1***"),
    (re.compile(r"qc_[0-9a-f]{8,}"), "qc_***"),
)
_ids: ContextVar[Mapping[str, str]] = ContextVar("ids", default=MappingProxyType({}))


@contextmanager
def about(**ids: str) -> Iterator[None]:
    """Add ids to every record that is logged within the block."""
    token = _ids.set({**_ids.get(), **ids})
    try:
        yield
    finally:
        _ids.reset(token)


def masked(text: str) -> str:
    """Return a text without keys, and without the passwords and queries of its URLs."""
    for pattern, replacement in _SECRETS:
        text = pattern.sub(replacement, text)
    return text.encode(errors="replace").decode()


class Formatter(logging.Formatter):
    """Writes a record as JSON, or as text for people."""

    def __init__(self, as_json: bool) -> None:
        super().__init__()
        self._as_json = as_json

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC)
        message = masked(record.getMessage())
        fields = {**_ids.get(), **getattr(record, "fields", {})}
        trace = masked(self.formatException(record.exc_info)) if record.exc_info else ""
        if self._as_json:
            head = {"time": time, "level": record.levelname.lower(), "logger": record.name}
            line = head | {"pid": record.process, "message": message} | fields
            if trace:
                line["exception"] = trace
            return orjson.dumps(line, default=str, option=orjson.OPT_UTC_Z).decode()
        words = [f"{time:%H:%M:%SZ}", record.levelname, message]
        text = " ".join(words + [f"{name}={value}" for name, value in fields.items()])
        # Users' text must not start a line of its own, or steer the terminal.
        text = text if text.isprintable() else repr(text)[1:-1]
        return f"{text}\n{trace}".rstrip()


def configure(level: str, style: Literal["auto", "json", "text"]) -> None:
    """Log to standard error: by default text on a terminal, and JSON anywhere else."""
    handler = logging.StreamHandler()
    handler.setFormatter(Formatter(not sys.stderr.isatty() if style == "auto" else style == "json"))
    number = logging.getLevelNamesMapping()[level.upper()]
    # Below warnings, libraries log the statements and addresses that they are given.
    logging.basicConfig(level=max(number, logging.WARNING), handlers=[handler], force=True)
    for name in ("quakecast", "quakecast_workers"):
        logging.getLogger(name).setLevel(number)
    logging.captureWarnings(True)
