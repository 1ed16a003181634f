"""The cells and magnitude bins that several forecasts share, and each one's way onto them."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np
from scipy.sparse import csr_array

from quakecast.core.arrays import Bools, Floats, Ints, Json, content_key
from quakecast.core.errors import InputError
from quakecast.core.events import MAG_TOLERANCE, Events
from quakecast.core.grid import Grid
from quakecast.core.gridded import SAME_CELL, Gridded
from quakecast.core.intensity import Mags
from quakecast.core.sphere import EARTH_RADIUS_KM

# Forecasts share a cell if the parts of it that they cover differ by less than this.
_SAME_AREA = 0.01
_TILES_ACROSS = 24


@dataclass(frozen=True)
class Layout:
    """Where a forecast has values. `rows` finds each of `cells` among its `size` flat cells."""

    cells: Gridded
    rows: Ints
    size: int
    area_km2: Floats

    @classmethod
    def of_grid(cls, grid: Grid, inside: Bools, area_km2: Floats, mag_edges: Floats) -> "Layout":
        inside = inside & (area_km2 > 0)
        row, column = np.nonzero(inside)
        south, easting = grid.latitudes()[row] - grid.step_deg / 2, grid.edges()[1][column]
        cells = Gridded(grid.step_deg, south, easting, mag_edges, np.empty((len(row), 0)))
        return cls(cells, np.flatnonzero(inside), inside.size, area_km2[inside])

    @classmethod
    def of_gridded(cls, forecast: Gridded) -> "Layout":
        rows = np.flatnonzero(np.isfinite(forecast.counts).all(axis=1))
        if not len(rows):
            raise InputError("its flags leave out a bin of every cell; set some cells' all to 1")
        cells, step_deg = forecast.cells(rows), forecast.step_deg
        height = np.sin(np.radians(cells.south + step_deg)) - np.sin(np.radians(cells.south))
        area_km2 = EARTH_RADIUS_KM**2 * math.radians(step_deg) * height
        return cls(cells, rows, len(forecast.south), area_km2)


def _halves(low: Floats, step: float, origin: float, wide: float) -> list[tuple[Floats, Floats]]:
    """Return the middle and share of each cell's parts on either side of a wider grid's edge."""
    room = (wide - (low - origin + SAME_CELL * step) % wide) / step + SAME_CELL
    first = np.where(room > 1 - SAME_CELL, 1.0, room)
    return [(low + first * step / 2, first), (low + (1 + first) * step / 2, 1 - first)]


def _cell_shares(layout: Layout, onto: Gridded) -> csr_array:
    """Return the share of each flat cell that lies in each cell of a grid that is no finer."""
    own, wide = layout.cells, onto.step_deg
    easting = onto.easting.min() + (own.easting - onto.easting.min() + wide) % 360 - wide
    north = _halves(own.south, own.step_deg, onto.south[0], wide)
    east = _halves(easting, own.step_deg, onto.easting[0], wide)
    parts = [(onto.cell_of(y, x), up * along) for (y, up), (x, along) in product(north, east)]
    cell, share = map(np.concatenate, zip(*parts, strict=True))
    kept = (cell >= 0) & (share > 0)
    entries = share[kept], (cell[kept], np.tile(layout.rows, 4)[kept])
    return csr_array(entries, shape=(len(onto.south), layout.size))


def _bin_shares(edges: Floats, onto: Floats) -> Floats:
    """Return the share of each bin in each of others. A bin that is split has a b-value of 1."""
    low, high = edges[:-1, None], edges[1:, None]
    cuts = np.clip(onto, low, high)
    cuts = np.where(cuts - low < MAG_TOLERANCE, low, cuts)
    cuts = np.where(high - cuts < MAG_TOLERANCE, high, cuts)
    shares: Floats = -np.diff(10**-cuts, axis=1) / (10**-low - 10**-high)
    return shares


@dataclass(frozen=True)
class Located:
    """Targets, with the cell and the magnitude bin of each."""

    events: Events
    cell: Ints
    mag_bin: Ints

    def __getitem__(self, which: slice) -> "Located":
        return Located(self.events[which], self.cell[which], self.mag_bin[which])


@dataclass(frozen=True)
class Regridding:
    """A conservative remapping of one forecast's counts onto the common cells and bins."""

    cells: csr_array
    bins: Floats

    def apply(self, counts: Floats, targets: Located) -> tuple[Floats, Floats]:
        """Return the events expected in each cell, and in each target's own cell and bin."""
        flat = counts.reshape(-1, counts.shape[-1])
        by_cell: Floats = self.cells @ (flat @ self.bins.sum(axis=1))
        if not len(targets.cell):
            return by_cell, np.empty(0)
        by_bin = self.cells[targets.cell] @ flat
        return by_cell, (by_bin * self.bins.T[targets.mag_bin]).sum(axis=1)


class CommonGrid:
    """The coarsest forecast's cells and bins, where all forecast. The first given settles a tie."""

    def __init__(self, layouts: Mapping[str, Layout], mags: Mags) -> None:
        self._layouts, every = layouts, [one.cells for one in layouts.values()]
        widest = max(every, key=lambda one: round(one.step_deg, 6))
        edges = max(every, key=lambda one: round(one.mag_edges[1] - one.mag_edges[0], 6)).mag_edges
        within = edges[(edges > mags[0] + MAG_TOLERANCE) & (edges < mags[1] - MAG_TOLERANCE)]
        edges = np.array([mags[0], *within, mags[1]])
        shares = {name: _cell_shares(one, widest) for name, one in layouts.items()}
        areas = np.array([shares[n][:, one.rows] @ one.area_km2 for n, one in layouts.items()])
        kept = np.flatnonzero(areas.min(axis=0) > (1 - _SAME_AREA) * areas.max(axis=0))
        if not len(kept):
            raise InputError(
                f"{' and '.join(map(repr, layouts))} have no whole cell of {widest.step_deg:g} "
                "degrees in common; give them regions that overlap, or leave one out"
            )
        self.cells = replace(widest.cells(kept), mag_edges=edges)
        self.regriddings = {
            name: Regridding(shares[name][kept], _bin_shares(one.cells.mag_edges, edges))
            for name, one in layouts.items()
        }

    def __len__(self) -> int:
        return len(self.cells.south)

    @cached_property
    def key(self) -> str:
        cells = self.cells
        return content_key(cells.step_deg, cells.south, cells.easting, cells.mag_edges)

    def locate(self, events: Events) -> Located:
        """Return those of some earthquakes that lie in a cell and a bin."""
        cell = self.cells.cell_of(events.latitude, events.longitude)
        mag_bin = self.cells.bin_of(events.mag)
        kept = (cell >= 0) & (mag_bin >= 0)
        kept &= events.mag < self.cells.mag_edges[-1] - MAG_TOLERANCE
        return Located(events[kept], cell[kept], mag_bin[kept])

    @cached_property
    def tiles(self) -> tuple[Grid, Ints]:
        """A coarse grid on which gains are mapped, and the flat tile of each cell."""
        step_deg = self.cells.step_deg
        centres = np.array([self.cells.south, self.cells.easting]) + step_deg / 2
        wide = step_deg * math.ceil((np.ptp(centres, axis=1).max() / step_deg + 1) / _TILES_ACROSS)
        index = np.floor(centres / wide + SAME_CELL).astype(np.int64)
        first, (rows, columns) = index.min(axis=1), np.ptp(index, axis=1) + 1
        grid = Grid(round(wide, 10), int(first[0]), int(first[1]), int(rows), int(columns), 0.5)
        return grid, (index[0] - first[0]) * columns + index[1] - first[1]

    def describe(self) -> Json:
        hidden = "expected_events", "min_depth_km", "max_depth_km"
        described = {k: value for k, value in self.cells.describe().items() if k not in hidden}
        return described | {"max_mag": float(self.cells.mag_edges[-1])}

    def warnings(self) -> list[str]:
        found, step_deg = [], self.cells.step_deg
        for name, layout in self._layouts.items():
            way, own = self.regriddings[name], layout.cells
            kept = way.cells.sum(axis=0)[layout.rows] @ layout.area_km2 / layout.area_km2.sum()
            if kept < 1 - 1e-6:
                found.append(
                    f"'{name}' is scored only where all forecast, on {kept:.1%} of its area."
                )
            if (way.cells.data < 1).any():
                found.append(
                    f"The cells of '{name}' straddle the common ones of {step_deg:g} degrees, and "
                    "are shared out by area, which blurs it. Give the models one grid_step_deg "
                    "and grid_alignment."
                )
            elif len(own.south) and own.step_deg < step_deg * (1 - 1e-6):
                found.append(f"'{name}' is summed into the common cells of {step_deg:g} degrees.")
            if ((way.bins > 1e-9) & (way.bins < 1 - 1e-9)).any():
                found.append(
                    f"The magnitude bins of '{name}' are split, at a b-value of 1, to fit the "
                    f"common ones from {self.cells.mag_edges[0]:g} up. Its own edges start "
                    f"{own.mag_edges[0]:g}, {own.mag_edges[1]:g}; choose a min_mag among them."
                )
        return found
