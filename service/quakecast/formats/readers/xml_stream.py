"""A streaming (SAX) XML parser with size limits, which never expands or fetches an entity."""

from collections.abc import Iterable
from xml.parsers import expat

from quakecast.core.errors import InputError
from quakecast.formats.readers.options import ReadLimits
from quakecast.formats.readers.source import BLOCK_CHARS, field_too_long, nested_too_deep


class XmlWalker:
    """Checks a document. A subclass is told of each element, by its name without a prefix."""

    def __init__(self, limits: ReadLimits, encoding: str | None = None) -> None:
        self.limits = limits
        self.path: list[str] = []
        self.prefix = self._text = ""
        self._parser = expat.ParserCreate(encoding)
        self._parser.buffer_text = True
        self._parser.StartDoctypeDeclHandler = self._refuse_doctype
        self._parser.StartElementHandler = self._start
        self._parser.EndElementHandler = self._end
        self._parser.CharacterDataHandler = self._characters

    @property
    def line(self) -> int:
        return self._parser.CurrentLineNumber

    def walk(self, pieces: Iterable[bytes]) -> None:
        fed_bytes = 0
        try:
            for piece in pieces:
                # The parser holds an unfinished tag in memory, however long it grows.
                if fed_bytes - self._parser.CurrentByteIndex > 4 * BLOCK_CHARS:
                    raise field_too_long(self.line, self.limits)
                self._parser.Parse(piece, False)
                fed_bytes += len(piece)
            self._parser.Parse(b"", True)
        except expat.ExpatError as error:
            raise InputError(
                f"line {error.lineno}, column {error.offset + 1}: the XML is damaged or cut short "
                f"({expat.ErrorString(error.code)}); mend it, or fetch it again"
            ) from None

    def opened(self, attributes: dict[str, str]) -> None:
        """Handle the start tag of the last element in `path`."""

    def closed(self, text: str) -> None:
        """Handle the end tag of the last element in `path`."""

    def _refuse_doctype(self, *_: object) -> None:
        # Entities can be declared nowhere else.
        raise InputError(
            f"line {self.line}: XML with a DOCTYPE is not read, as its entities could expand "
            "without bound or name other files; remove the DOCTYPE"
        )

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        self.prefix, _, name = name.rpartition(":")
        self.path.append(name)
        if len(self.path) > self.limits.max_nesting:
            raise nested_too_deep(self.line, self.limits)
        if attributes and max(map(len, attributes.values())) > self.limits.max_field_chars:
            raise field_too_long(self.line, self.limits)
        self._text = ""
        self.opened(attributes)

    def _end(self, _: str) -> None:
        self.closed(self._text.strip())
        self.path.pop()
        self._text = ""

    def _characters(self, text: str) -> None:
        self._text = (self._text + text).lstrip()
        if len(self._text) > self.limits.max_field_chars:
            raise field_too_long(self.line, self.limits)
