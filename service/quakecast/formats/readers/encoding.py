"""Finds the encoding of a text file."""

import codecs
import re

from quakecast.core.errors import InputError, quoted

# UTF-32's little-endian mark begins with UTF-16's, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding\s*=\s*["']([\w.-]+)""")
_SAMPLE_BYTES = 1 << 16
_NOT_LATIN = ["cp932", "cp950", "gb18030", "cp949", "euc_jp", "cp1251", "cp1253", "cp1256"]
# Python's own text transforms, which can yield lone surrogates or take quadratic time.
_NOT_FOR_FILES = {"idna", "punycode", "raw-unicode-escape", "unicode-escape", "undefined", "utf-7"}


def checked_encoding(name: str) -> str:
    """Return the name of an encoding in which files are saved."""
    try:
        b"a".decode(name, "replace")
        if codecs.lookup(name).name not in _NOT_FOR_FILES:
            return name
    except (LookupError, ValueError):
        pass
    raise InputError(
        f"{quoted(name)} is not a known encoding; give the option encoding one such as "
        "utf-8, cp1252 or shift_jis"
    )


class EncodingSurvey:
    """Sees a whole file, as its first letter beyond ASCII may be on its last line."""

    def __init__(self, start: bytes) -> None:
        self._start = start
        self._decoder = codecs.getincrementaldecoder("utf-8")()
        self._not_utf8 = b""

    def see(self, block: bytes) -> None:
        """Take the next block."""
        if self._not_utf8:
            return
        try:
            self._decoder.decode(block)
        except UnicodeDecodeError:
            lines = [line for line in block.splitlines() if not line.isascii()]
            # The block's last line may stop in the middle of a character.
            whole = lines[:-1] if len(block) > _SAMPLE_BYTES and len(lines) > 1 else lines
            self._not_utf8 = b"\n".join(whole[:500])[:_SAMPLE_BYTES] or b"\xff"

    def verdict(self) -> tuple[str, bool]:
        """Return the encoding, and whether it is a guess."""
        for mark, name in _MARKS.items():
            if self._start.startswith(mark):
                return name, False
        even, odd = self._start[::2].count(0), self._start[1::2].count(0)
        if abs(even - odd) > len(self._start) / 4:
            return ("utf-16-be" if even > odd else "utf-16-le"), False
        if not self._not_utf8:
            return "utf-8", False
        declared = _DECLARED.match(self._start)
        if declared and not declared[1].lower().startswith(b"utf"):
            return checked_encoding(declared[1].decode()), False
        return _guess(self._not_utf8), True


def _guess(sample: bytes) -> str:
    as_utf8 = sample.decode("utf-8", "replace")
    broken = as_utf8.count("\ufffd")
    if sum(not letter.isascii() for letter in as_utf8) > 3 * broken:
        return "utf-8"
    # Accents come one or two at a time; other scripts fill whole words.
    runs = re.findall(rb"[\x80-\xff]+", sample)
    latin = sum(len(run) > 2 for run in runs) <= len(runs) / 10
    if _is_japanese(sample) and (not latin or re.search(rb"[\x81-\x90]", sample)):
        return "cp932"
    if latin:
        return "cp1252"

    from charset_normalizer import from_bytes

    words = b" ".join(re.findall(rb"[\x80-\xff][\x40-\xff]*", sample))
    best = from_bytes(words, cp_isolation=_NOT_LATIN).best()
    return best.encoding if best else "cp1252"


def _is_japanese(sample: bytes) -> bool:
    """Tell Shift JIS, which statistics miss in a few place names, by its common letters."""
    try:
        letters = [letter for letter in sample.decode("cp932") if not letter.isascii()]
    except UnicodeDecodeError:
        return False
    common = sum(0x81 <= letter.encode("cp932", "replace")[0] <= 0x98 for letter in letters)
    return common >= 0.8 * len(letters)
