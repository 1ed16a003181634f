"""Reading a forecast in CSEP's gridded format. Rows are placed by their values, in any order."""

from pathlib import Path

import numpy as np

from quakecast.core.arc import eastings
from quakecast.core.arrays import Bools, Floats, Ints
from quakecast.core.errors import InputError
from quakecast.core.gridded import SAME_CELL, Gridded
from quakecast.formats.number_table import NumberTable
from quakecast.formats.readers.options import ReadLimits
from quakecast.formats.readers.source import Source

_COLUMNS = "lon0 lon1 lat0 lat1 depth0 depth1 mag0 mag1 rate flag"
_MIN_STEP_DEG, _MAX_RATE = 1e-4, 1e12
_DECIMALS = 8
# Enough for edges such as 4.95, and few enough to hide single precision.
_MAG_DECIMALS = 5
# Some files end a bin at 5.049 to show that its upper edge is excluded.
_SAME_MAG = 0.0011


def read_gridded(
    content: bytes | Path,
    most_rows: int,
    limits: ReadLimits | None = None,
    swap_latlon: bool = False,
) -> tuple[Gridded, list[str]]:
    """Return the forecast in a file, plain or gzip, and notices about it."""
    source = Source(content, None, limits or ReadLimits())
    table = None if source.binary_format else NumberTable(source)
    if table is None or table.filled not in (9, 10):
        found = f"has {table.filled} columns" if table and table.width else "has no rows of numbers"
        raise InputError(f"the file {found}; a CSEP forecast is text with the columns {_COLUMNS}")
    cure = "use larger cells or magnitude bins, or raise max_forecast_values"
    values = table.read(range(table.filled), most_rows, cure).T
    lon0, lon1, lat0, lat1 = (values[i] for i in ((2, 3, 0, 1) if swap_latlon else range(4)))
    depth0, depth1, mag0, mag1, rate = values[4:9]
    flag = values[9] if table.filled == 10 else np.ones(len(rate))

    def refuse(rows: Bools, problem: str) -> None:
        if rows.any():
            raise InputError(f"line {table.line_of(int(rows.argmax()))}: {problem}")

    refuse(
        ~((np.abs(lat0) <= 90) & (np.abs(lat1) <= 90) & (np.abs([lon0, lon1]) <= 361).all(axis=0)),
        f"the cell is not in degrees. The columns are {_COLUMNS}; "
        "if latitudes come first, set swap_latlon",
    )
    refuse((flag != 0) & (flag != 1), "the flag must be 1, or 0 to leave the row out of the tests")
    refuse(~(np.abs(mag0) <= 12), f"mag0 is not a magnitude. The columns are {_COLUMNS}")
    refuse(
        (flag == 1) & ~((rate >= 0) & (rate <= _MAX_RATE)),
        "the rate must be an expected number of events, from 0 up; "
        "to leave the row out of the tests, set its flag to 0",
    )
    step_deg = _step_deg(lat1 - lat0)
    sides = np.array([lat1 - lat0, 360 - (lon0 - lon1) % 360])
    refuse(
        (np.abs(sides - step_deg) > SAME_CELL * step_deg).any(axis=0) | (step_deg < _MIN_STEP_DEG),
        f"the cell is not a square of the usual size in this file, {step_deg:g} degrees; "
        "put the forecast on one regular grid",
    )
    south, row, off_row = _lattice(lat0, step_deg)
    easting, column, off_column = _lattice(eastings(lon0, _DECIMALS), step_deg)
    refuse(off_row | off_column, "the cell is not in line with the others; use one regular grid")

    _, first, cell = np.unique(
        row * (column.max() + 1) + column, return_index=True, return_inverse=True
    )
    lower, mag_bin = np.unique(np.round(mag0, _MAG_DECIMALS), return_inverse=True)
    tops_km, layer = np.unique(depth0, return_inverse=True)
    slot = cell * len(lower) + mag_bin
    refuse(
        _repeats(slot, layer),
        "an earlier row has the same cell, depth and magnitude; keep one, or add them up",
    )
    refuse(
        np.bincount(cell[~_repeats(slot)])[cell] < len(lower),
        f"the cell lacks some of the file's {len(lower):,} magnitude bins. Give every cell the "
        "same bins, or fetch the file again if it is cut short",
    )
    # The top bin is open above, whatever its mag1.
    next_mag = np.append(lower[1:], np.nan)[mag_bin]
    for rows, fault in (
        (mag1 > next_mag + _SAME_MAG, "overlaps"),
        (~np.isnan(next_mag) & ~(mag1 >= next_mag - _SAME_MAG), "leaves a gap below"),
    ):
        refuse(
            rows,
            f"the magnitude bin {fault} the next one. Make each mag1 equal to the next mag0, "
            "with the rate of that bin alone and not a cumulative one",
        )
    sums = np.bincount(slot, np.where(flag == 1, rate, np.nan))
    counts = sums.astype(np.float64, copy=False).reshape(len(first), len(lower))
    top = float(np.max(mag1[mag_bin == len(lower) - 1]))
    edges = np.append(lower, round(top, _MAG_DECIMALS) if lower[-1] < top <= 100 else lower[-1] + 1)
    forecast = Gridded(
        step_deg, south[first], easting[first], edges, counts, *_depths_km(depth0, depth1)
    )
    tested = np.flatnonzero(np.isfinite(counts).any(axis=1))
    if not len(tested):
        raise InputError("every row has the flag 0, so there is nothing to test; set it to 1")
    notices = []
    if masked := int((flag == 0).sum()):
        notices.append(f"Rows with the flag 0: {masked:,}. No test counts their rates or events.")
    if len(slot) > counts.size:
        notices.append(f"Summed the rates over {len(tops_km):,} layers of depth.")
    if _misordered(cell, mag_bin):
        notices.append(
            "Magnitude does not vary fastest and rise in this file. It was read by its "
            "coordinates, but pyCSEP would misplace its rates."
        )
    return forecast.cells(tested), notices


def _step_deg(heights: Floats) -> float:
    """Return the usual height of a cell, without the noise of a subtraction or of few digits."""
    step_deg = float(np.median(heights))
    if step_deg < _MIN_STEP_DEG / 2:
        return 0.0
    for simple in (float(f"{step_deg:.2g}"), 1 / max(1, round(1 / step_deg))):
        if abs(simple - step_deg) < SAME_CELL / 2 * step_deg:
            return simple
    return round(step_deg, _DECIMALS)


def _lattice(corner: Floats, step_deg: float) -> tuple[Floats, Ints, Bools]:
    """Return corners moved onto whole steps, their numbers, and which of them were far off."""
    origin = float(corner.min())
    halves = round(2 * origin / step_deg)
    if abs(origin - halves * step_deg / 2) < SAME_CELL * step_deg:
        origin = halves * step_deg / 2
    index = np.round((corner - origin) / step_deg)
    exact = np.round(origin + index * step_deg, 10)
    return exact, index.astype(np.int64), np.abs(exact - corner) > SAME_CELL * step_deg


def _repeats(*keys: Ints) -> Bools:
    """Return which rows have the keys of an earlier one."""
    order = np.lexsort(keys)
    repeated = np.zeros(len(order), bool)
    repeated[order[1:]] = np.all([np.diff(key[order]) == 0 for key in keys], axis=0)
    return repeated


def _misordered(cell: Ints, mag_bin: Ints) -> bool:
    in_turn = mag_bin == np.arange(len(mag_bin)) % (mag_bin.max() + 1)
    return not (in_turn.all() and (np.diff(cell)[mag_bin[1:] > 0] == 0).all())


def _depths_km(depth0: Floats, depth1: Floats) -> tuple[float | None, float | None]:
    low, high = float(depth0.min()), float(depth1.max())
    if not -np.inf < low < high < np.inf:
        return None, None
    # A forecast from the surface down also takes the events that are put above sea level.
    return low if low > 0 else None, high
