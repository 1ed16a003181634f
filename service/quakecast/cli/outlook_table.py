"""Outlooks and other tables as lines for a terminal."""

from collections.abc import Iterator, Sequence

from quakecast.core.arrays import Json
from quakecast.core.chances import NOTICE, horizon_name, percent, quoted_mag, rounded


def aligned(rows: Sequence[Sequence[str]]) -> Iterator[str]:
    """Yield a table whose first column is flush left, and the others right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for first, *rest in rows:
        yield "  ".join([first.ljust(widths[0]), *map(str.rjust, rest, widths[1:])])


def table_lines(rows: Sequence[Json]) -> Iterator[str]:
    table = [["Within a", "Magnitude", "Chance", "Expected", "95% range", "Times ordinary"]]
    for row in rows:
        ratio = row.get("ratio_to_background")
        table.append(
            [
                horizon_name(row["days"]),
                row.get("label") or f"{quoted_mag(row['min_mag'])}+",
                percent(row["probability"]),
                rounded(row["expected_events"]),
                f"{row['count_low']:,} to {row['count_high']:,}",
                "-" if ratio is None else rounded(ratio),
            ]
        )
    has_ratios = any(cells[-1] != "-" for cells in table[1:])
    return aligned(table if has_ratios else [cells[:-1] for cells in table])


def outlook_lines(answer: Json) -> Iterator[str]:
    for area in answer.get("places", [answer | {"warnings": []}]):
        yield area["message"] if area["rows"] else f"{area['name']}: {area['message']}"
        if area["rows"]:
            yield from ["", *table_lines(area["rows"])]
            yield from (f"Warning: {warning}" for warning in area["warnings"])
        yield ""
    yield from (f"Warning: {warning}" for warning in answer["warnings"])
    yield f"Model '{answer['model']}', by {answer['basis']}. {NOTICE}"
