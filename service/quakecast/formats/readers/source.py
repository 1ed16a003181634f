"""Streaming decompression and decoding of a file."""

import codecs
import gzip
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import IO, cast

import chardet
import numpy as np

from quakecast.core.errors import InputError, TooLargeError, quoted
from quakecast.formats.readers.options import ReadLimits

BLOCK_CHARS = 1 << 21
_HEAD_CHARS = 1 << 18
_OTHER_KINDS = {
    b"\xd0\xcf\x11\xe0": "an xls or encrypted workbook; save it as xlsx or CSV",
    b"%PDF-": "a PDF document; export its table as CSV",
    b"\x89HDF": "an HDF5 file; export it as CSV",
    b"\x89PNG": "an image; send the catalog itself",
    b"BZh9": "packed with bzip2; unpack it, or use gzip",
    b"\xfd7zXZ": "packed with xz; unpack it, or use gzip",
    b"\x28\xb5\x2f\xfd": "packed with zstd; unpack it, or use gzip",
    b"7z\xbc\xaf": "a 7z archive; unpack it, or use gzip",
    b"\x1f\x8b": "packed twice; unpack it once",
}
_BINARY_FORMATS = {b"PK\x03\x04": "xlsx", b"PAR1": "parquet"}
# A few place names are little to go on, so rare code pages are not among the candidates.
_LIKELY_ENCODINGS = (
    "ascii", "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1251", "cp1252",
    "cp1253", "cp1254", "cp1256", "cp932", "euc-jp", "big5", "gb18030", "cp949",
)  # fmt: skip
# Numbers and English would drown those names, so chardet is shown only the words past ASCII, and
# a start that tells by itself: that of UTF-16 or UTF-32, or an XML declaration.
_FOREIGN_WORD = re.compile(rb"(?<![@-\xff])[@-~]*+[\x80-\xff][@-\xff]*+")
_UTF_16_OR_32 = re.compile(rb"\xff\xfe|\xfe\xff|.{0,3}\0", re.DOTALL)
_XML_DECLARATION = re.compile(rb"\s*+<\?xml[^>]*+>|")
# Python's own text transforms, which can yield lone surrogates or take quadratic time.
_NOT_FOR_FILES = {"idna", "punycode", "raw-unicode-escape", "unicode-escape", "undefined", "utf-7"}


class Source:
    """A file that is within the limits on size. It can be read any number of times."""

    def __init__(self, content: bytes | Path, encoding: str | None, limits: ReadLimits) -> None:
        self._content, self._limits = content, limits
        with self.open() as stream:
            start = stream.read(8)
        for magic, kind in _OTHER_KINDS.items():
            if start.startswith(magic):
                raise InputError(f"the file is {kind}")
        self.binary_format = _BINARY_FORMATS.get(start[:4])
        self.line_count, sample = self._scan()
        sample = b"" if self.binary_format else sample
        # The superset of ASCII is cp1252, which is several times slower to decode.
        found = chardet.detect(sample, include_encodings=_LIKELY_ENCODINGS, prefer_superset=False)
        likely = _checked(found["encoding"] or "utf-8")
        self.encoding = _checked(encoding or likely)
        self.encoding_doubt = ""
        """A notice, if the text may be garbled."""
        if not (sample.isascii() or "utf" in likely):
            self._doubt("which its bytes cannot confirm")
        elif _decoded(sample, self.encoding) != _decoded(sample, likely):
            self._doubt(f"though it looks like {likely}")

    def _doubt(self, reason: str) -> None:
        self.encoding_doubt = (
            f"The file was read as {self.encoding}, {reason}. "
            "If names look wrong, give the right one with the option encoding."
        )

    def open(self) -> AbstractContextManager[IO[bytes]]:
        """Open the decompressed byte stream."""
        return open_unpacked(self._content, self._limits)

    @contextmanager
    def open_seekable(self) -> Iterator[IO[bytes]]:
        """Open for random access, which in a compressed stream would start over each time."""
        with self.open() as stream:
            yield stream if isinstance(stream, io.BufferedReader) else io.BytesIO(stream.read())

    def _scan(self) -> tuple[int, bytes]:
        """Return the number of lines, and the sample from which the encoding is found.

        This pass keeps nothing else, so a gzip bomb is refused in little memory.
        """
        size = feeds = returns = 0
        start = words = b""
        with self.open() as stream:
            while block := stream.read(BLOCK_CHARS):
                if not size:
                    start = _XML_DECLARATION.findall(block[:256])[0]
                    words = block[:32] if _UTF_16_OR_32.match(block) else b""
                if not (words or block.isascii()):
                    # To the line's end, so that no letter is cut in two.
                    block += stream.readline(BLOCK_CHARS)
                    words = b",".join([*dict.fromkeys(_FOREIGN_WORD.findall(block)), b""])
                size += len(block)
                if isinstance(stream, gzip.GzipFile):
                    check_unpacked(size, self._limits)
                feeds += count_byte(block, "\n")
                returns += 0 if feeds else block.count(b"\r")
        return max(feeds, returns), start + words

    def text(self, block_chars: int = BLOCK_CHARS) -> Iterator[str]:
        """Yield the text in pieces, with Unix line ends."""
        with self.open() as stream:
            decoded = io.TextIOWrapper(stream, self.encoding, errors="replace")
            try:
                while piece := decoded.read(block_chars):
                    if "\ufffd" in piece and not self.encoding_doubt:
                        self._doubt("and letters that are not valid in it were lost")
                    # Joined files hold byte order marks within; DOS and fixed-width files pad.
                    piece = piece.replace("\ufeff", "").replace("\0", " ").replace("\x1a", " ")
                    yield piece.replace("\xa0", " ") or " "
            except UnicodeError:
                raise InputError(
                    f"the file is not in {self.encoding}; name another with the option encoding"
                ) from None

    @cached_property
    def head(self) -> str:
        """The start of the text, from which the format is found."""
        return next(self.text(_HEAD_CHARS), "")

    def blocks(self) -> Iterator[tuple[int, bytes]]:
        """Yield runs of whole lines in UTF-8, each with the number of its first line."""
        line, rest = 1, b""
        for piece in self.text():
            block, end, rest = (rest + piece.encode()).rpartition(b"\n")
            if end:
                yield line, block
                line += count_byte(block, "\n") + 1
            if len(rest) > BLOCK_CHARS:
                raise field_too_long(line, self._limits)
        if rest:
            yield line, rest

    def lines(self) -> Iterator[tuple[int, str]]:
        """Yield the lines that are not blank, with their numbers."""
        for first, block in self.blocks():
            if block.isspace():
                continue
            for number, line in enumerate(block.decode().split("\n"), first):
                if line and not line.isspace():
                    if len(line) > self._limits.max_field_chars:
                        raise field_too_long(number, self._limits)
                    yield number, line


@contextmanager
def open_unpacked(content: bytes | Path, limits: ReadLimits) -> Iterator[IO[bytes]]:
    """Open a file that is plain, gzip, or a zip of one file."""
    try:
        with io.BytesIO(content) if isinstance(content, bytes) else content.open("rb") as raw:
            start, size = raw.read(4), raw.seek(0, io.SEEK_END)
            if size > limits.max_bytes:
                raise TooLargeError(
                    f"the file has {size:,} bytes, past the limit of {limits.max_bytes:,}; "
                    "split it, or pack it with gzip"
                )
            raw.seek(0)
            if start.startswith(b"\x1f\x8b"):
                yield cast(IO[bytes], gzip.GzipFile(fileobj=raw))
            else:
                yield _unzipped(raw, limits) if start == b"PK\x03\x04" else raw
    except (gzip.BadGzipFile, zipfile.BadZipFile, EOFError, zlib.error):
        raise InputError("the zip or gzip file is damaged or cut short; fetch it again") from None
    except OSError as error:
        name = quoted(content, 200) if isinstance(content, Path) else "the file"
        raise InputError(f"cannot read {name}: {error.strerror or error}") from None


def _unzipped(raw: IO[bytes], limits: ReadLimits) -> IO[bytes]:
    """Return the one file in a zip archive. A workbook is returned as it is."""
    try:
        archive = zipfile.ZipFile(raw)
        # macOS adds hidden files of its own.
        files = [
            part for part in archive.infolist() if not re.search(r"(^|/)\.[^./]|/$", part.filename)
        ]
        # zipfile gives no more than the size that a part declares.
        check_unpacked(sum(part.file_size for part in files), limits)
        if "[Content_Types].xml" in archive.namelist():
            raw.seek(0)
            return raw
        # Other methods cannot be unpacked in bounded memory.
        if len(files) == 1 and files[0].compress_type in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            return archive.open(files[0])
    except TooLargeError:
        raise
    except (RuntimeError, ValueError):
        raise InputError("the zip archive is encrypted or unreadable; unpack it") from None
    raise InputError(
        f"the zip archive holds {quoted(', '.join(part.filename for part in files[:9]), 200)}, "
        "and not one deflated file; unpack it, and send the catalog alone as CSV or xlsx"
    )


def _checked(encoding: str) -> str:
    with suppress(LookupError, ValueError):
        b"a".decode(encoding, "replace")
        if (name := codecs.lookup(encoding).name) not in _NOT_FOR_FILES:
            return name
    raise InputError(
        f"{quoted(encoding)} is not a known encoding; give the option encoding one such as "
        "utf-8, cp1252 or shift_jis"
    )


def _decoded(sample: bytes, encoding: str) -> str:
    return sample.decode(encoding, "replace").lstrip("\ufeff")


def count_byte(block: bytes, letter: str) -> int:
    """Count an ASCII character, several times faster than `bytes.count` does."""
    return int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord(letter)))


def check_unpacked(size_bytes: int, limits: ReadLimits) -> None:
    if size_bytes > limits.max_decompressed_bytes:
        raise TooLargeError(
            f"the file unpacks to more than the limit of {limits.max_decompressed_bytes:,} bytes "
            "after decompression; split it"
        )


def field_too_long(line: int, limits: ReadLimits) -> TooLargeError:
    return TooLargeError(
        f"line {line}: a field is longer than the limit of {limits.max_field_chars:,} characters; "
        "shorten it, or look for a quote that is not closed"
    )


def nested_too_deep(line: int, limits: ReadLimits) -> TooLargeError:
    return TooLargeError(
        f"line {line}: the nesting is deeper than the limit of {limits.max_nesting} levels, "
        "which no catalog needs"
    )
