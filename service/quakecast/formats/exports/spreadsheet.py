"""A guard against CSV formula injection."""

import re

# Text that already starts with apostrophes gets one more, so that removing one is always right.
_FORMULA = r"'*(?:[\t\r\n]|\s*[-=+@＝＋－＠])"  # noqa: RUF001
GUARDED = f"^'({_FORMULA})"
"""Matches what `inert` has changed; its group is the start of the text as it was."""

_NEEDS_GUARD = re.compile(_FORMULA)


def inert(text: str) -> str:
    """Return the text, behind an apostrophe if a spreadsheet would take it for a formula."""
    return "'" + text if _NEEDS_GUARD.match(text) else text
