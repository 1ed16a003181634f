"""HTTP's Retry-After header, for the client and for feeds."""

from datetime import UTC
from email.utils import parsedate_to_datetime


def retry_after_seconds(header: str, now_seconds: float) -> float:
    """Return the pause asked for, as seconds or as a date. An unreadable header asks for none."""
    try:
        if header.strip().isdecimal():
            return float(header)
        until = parsedate_to_datetime(header)
        return max(until.replace(tzinfo=until.tzinfo or UTC).timestamp() - now_seconds, 0.0)
    except (ValueError, OverflowError):
        return 0.0
