"""The CSV fast path: Arrow parses each block whose lines are all plain records."""

import re
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from quakecast.formats.readers.strings import Strings, all_between, filled, matches, trimmed
from quakecast.formats.readers.table import SPACES, Table

Columns = dict[int, Strings]
_THREADS = 2


def split_blocks(
    table: Table, blocks: Iterable[tuple[int, bytes]]
) -> Iterator[tuple[int, bytes, Columns | None]]:
    """Yield each block in order with its columns, working a few blocks ahead."""
    ahead: deque[tuple[int, bytes, Future[Columns | None]]] = deque()
    with ThreadPoolExecutor(_THREADS) as pool:
        for first, block in blocks:
            ahead.append((first, block, pool.submit(_split_block, table, block)))
            if len(ahead) > 2 * _THREADS:
                first, block, columns = ahead.popleft()
                yield first, block, columns.result()
        for first, block, columns in ahead:
            yield first, block, columns.result()


def _split_block(table: Table, block: bytes) -> Columns | None:
    """Return the columns in use, if each line proves to be one plain record."""
    separator, used = table.header.separator, table.layout.used()
    codes = np.frombuffer(block, np.uint8)
    starts = np.append(0, np.flatnonzero(codes[:-1] == ord("\n")) + 1)
    if not block or separator == SPACES or block.endswith(b"\n"):
        return None
    if np.diff(starts, append=len(block)).max() > table.reading.limits.max_field_chars:
        return None
    if np.isin(codes[starts], list(b"#/% ")).any() and re.search(b"(?m)^ *[#/%]", block):
        return None
    # Arrow does not see a quote that follows a space as opening a value.
    if b'"' in block:
        quotes = np.flatnonzero(codes == ord('"'))
        if len(quotes) % 2 or (codes[quotes[::2] - 1] == ord(" ")).any():
            return None
    names = [str(index) for index in range(len(table.header.labels))]
    try:
        parsed = arrow_csv.read_csv(
            pa.BufferReader(block),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=len(block) + 1),
            arrow_csv.ParseOptions(delimiter=separator, newlines_in_values=True),
            arrow_csv.ConvertOptions(
                check_utf8=False,
                column_types=dict.fromkeys(names, pa.string()),
                include_columns=[names[index] for index in used],
            ),
        ).combine_chunks()
    except pa.ArrowInvalid:
        return None
    if len(parsed) != len(starts):
        return None
    columns = {index: trimmed(parsed[names[index]].chunk(0)) for index in used}
    # Look for a row of bare separators or of units, a ruled line or a repeated header.
    latitudes = columns[table.latitude_index]
    if not filled(latitudes).all() or latitudes[0].as_py() == "-" or b"---" in block:
        return None
    if not all_between(latitudes, "+", "9") and not matches(latitudes, "^[-+]?[0-9]").all():
        return None
    return columns
