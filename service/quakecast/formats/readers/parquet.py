"""Parquet tables, as pandas, Polars and R save them."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import parquet

from quakecast.core.errors import InputError, quoted
from quakecast.formats.readers.cells import Cells, Collector
from quakecast.formats.readers.layout import SAMPLE_ROWS, find_layout, parse_mapping
from quakecast.formats.readers.reading import Reading
from quakecast.formats.readers.source import check_unpacked, field_too_long
from quakecast.formats.readers.strings import Strings, longer_than, trimmed

# A batch of the longest values allowed stays within the 2 GB of an Arrow array.
_BATCH_ROWS = 10_000


def read_parquet(reading: Reading) -> Cells:
    """Read the columns that have a role. A row's number stands for its line."""
    try:
        with reading.source.open_seekable() as stream:
            meta = parquet.read_metadata(stream)
            reading.check_rows(meta.num_rows)
            size = sum(meta.row_group(at).total_byte_size for at in range(meta.num_row_groups))
            check_unpacked(size, reading.limits)
            schema = meta.schema.to_arrow_schema()
            names = [c.name for c in schema if not (c.type.num_fields or "binary" in str(c.type))]
            # Text stays dictionary-encoded until its length has been checked.
            return _read(reading, parquet.ParquetFile(stream, read_dictionary=names), names)
    except (pa.ArrowException, UnicodeError) as error:
        raise InputError(
            f"the Parquet file cannot be read ({quoted(error)}); save it again, or as CSV"
        ) from None


def _read(reading: Reading, file: Any, names: list[str]) -> Cells:
    top = next(file.iter_batches(SAMPLE_ROWS, columns=names), None)
    columns = [_text(reading, top[name], 1).to_pylist() for name in names] if top else []
    layout = find_layout(
        names, parse_mapping(reading.options.columns), list(zip(*columns, strict=True))
    )
    collector, size = Collector(reading), 0
    for batch in file.iter_batches(_BATCH_ROWS, columns=[names[at] for at in layout.used()]):
        lines = np.arange(len(batch)) + reading.record_count + 1
        texts = {at: _text(reading, batch[names[at]], lines[0]) for at in layout.used()}
        size += sum(text.nbytes for text in texts.values())
        check_unpacked(size, reading.limits)
        collector.add_columns(lines, texts)
    return collector.cells("parquet", layout)


def _text(reading: Reading, column: Any, line: int) -> Strings:
    if pa.types.is_timestamp(column.type):
        # Arrow stores UTC, and is several times slower at writing it with a zone.
        clock = column.cast(pa.timestamp("us"), safe=False).cast("string")
        column = pc.binary_join_element_wise(clock, "Z" if column.type.tz else "", "")
    words = column.dictionary.cast("string") if pa.types.is_dictionary(column.type) else None
    if words and longer_than(words, reading.limits.max_field_chars).any():
        raise field_too_long(line, reading.limits)
    return trimmed(column.cast("string").fill_null(""))
