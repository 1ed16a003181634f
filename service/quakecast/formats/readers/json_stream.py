"""A streaming JSON parser, so that millions of events are never in memory whole."""

import json
import re
from collections.abc import Iterator
from typing import Any

from quakecast.core.errors import InputError, TooLargeError, quoted
from quakecast.formats.readers.reading import Reading
from quakecast.formats.readers.source import BLOCK_CHARS, field_too_long, nested_too_deep

_SPACE = re.compile(r"\s*")
_SPACE_OR_COMMENT = re.compile(r"(\s+|(```|//).*)*+")


class Number(str):
    """A JSON number, kept as it was written."""


class JsonStream:
    """A cursor in a JSON text."""

    def __init__(self, reading: Reading) -> None:
        self._limits, self._pieces = reading.limits, reading.source.text()
        self._decoder = json.JSONDecoder(
            parse_float=Number, parse_int=Number, parse_constant=Number, strict=False
        )
        self._text, self._at, self._depth = "", 0, 0
        self.line = 1

    def peek(self) -> str:
        """Return the next character that is not a space, or nothing at the end."""
        while True:
            space = (_SPACE if self._depth else _SPACE_OR_COMMENT).match(self._text, self._at)
            self._advance(space.end() if space else self._at)
            if self._at < len(self._text) or not self._fill():
                return self._text[self._at : self._at + 1]

    def value(self) -> Any:
        self.peek()
        while True:
            try:
                value, end = self._decoder.raw_decode(self._text, self._at)
            except RecursionError:
                raise nested_too_deep(self.line, self._limits) from None
            except json.JSONDecodeError as error:
                cut = error.msg.startswith("Unterminated") or len(self._text) - error.pos < 16
                if cut and self._fill():
                    continue
                self._advance(error.pos)
                raise self._damaged(error.msg.removesuffix(" at")) from None
            # A number at the end of the buffer may go on in the next piece.
            if len(self._text) - end > 2 or not self._fill():
                break
        brackets = self._text.count("{", self._at, end) + self._text.count("[", self._at, end)
        too_long = end - self._at > self._limits.max_field_chars
        if too_long or self._depth + brackets > self._limits.max_nesting:
            self._check(value, self._depth)
        self._advance(end)
        return value

    def items(self) -> Iterator[None]:
        """Step through an array or object, pausing at each item for the caller to read it."""
        closer = "]" if self.peek() == "[" else "}"
        self._at, self._depth = self._at + 1, self._depth + 1
        if self._depth > self._limits.max_nesting:
            raise nested_too_deep(self.line, self._limits)
        while self.peek() != closer:
            yield
            if self.peek() != closer:
                self._expect(",")
        self._at, self._depth = self._at + 1, self._depth - 1

    def keys(self) -> Iterator[str]:
        """Step through an object, pausing at each value for the caller to read it."""
        for _ in self.items():
            if self.peek() != '"':
                raise self._damaged("Expecting a name in double quotes")
            key = self.value()
            self._expect(":")
            yield key

    def _expect(self, mark: str) -> None:
        if self.peek() != mark:
            raise self._damaged(f"Expecting '{mark}'")
        self._at += 1

    def _advance(self, to: int) -> None:
        self.line += self._text.count("\n", self._at, to)
        self._at = to

    def _fill(self) -> bool:
        if len(self._text) - self._at > 2 * BLOCK_CHARS:
            raise TooLargeError(
                f"line {self.line}: a JSON record or field is longer than the limit of "
                f"{2 * BLOCK_CHARS:,} characters; put the events in a list called 'events'"
            )
        if piece := next(self._pieces, ""):
            self._text, self._at = self._text[self._at :] + piece, 0
        return bool(piece)

    def _check(self, value: Any, depth: int) -> None:
        if isinstance(value, str) and len(value) > self._limits.max_field_chars:
            raise field_too_long(self.line, self._limits)
        if isinstance(value, dict | list):
            if depth >= self._limits.max_nesting:
                raise nested_too_deep(self.line, self._limits)
            for item in [*value, *value.values()] if isinstance(value, dict) else value:
                self._check(item, depth + 1)

    def _damaged(self, problem: str) -> InputError:
        here = self._text[self._at : self._at + 30]
        return InputError(
            f"line {self.line}: the JSON is damaged or cut short at "
            f"{quoted(here) if here else 'its end'} ({problem}); mend it, or fetch it again"
        )
