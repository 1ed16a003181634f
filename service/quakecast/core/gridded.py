"""A forecast as CSEP has it: expected events in a list of square cells, by magnitude bin."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from quakecast.core.arrays import Array, Floats, Ints, Json, content_key
from quakecast.core.errors import InputError
from quakecast.core.events import MAG_TOLERANCE
from quakecast.core.forecast import Rates
from quakecast.core.grid import Grid
from quakecast.core.sphere import wrap_longitude

# In steps. Keeps an epicentre on a cell's edge from falling just short of it.
_ON_EDGE = 1e-7
SAME_CELL = 2e-3
"""In steps: corners this close are one. Files give them to few digits."""


@dataclass(frozen=True)
class Gridded:
    """Cells by their south-west corners, in any order. Eastings run on past 180 rather than jump.

    `counts` is by cell and bin, and NaN in a bin that is not forecast. The top bin is open above,
    whatever its edge says. A depth is None where there is no limit.
    """

    step_deg: float
    south: Floats
    easting: Floats
    mag_edges: Floats
    counts: Floats
    min_depth_km: float | None = None
    max_depth_km: float | None = None

    @classmethod
    def of(cls, grid: Grid, rates: Rates) -> "Gridded":
        rows, columns = np.nonzero(np.isfinite(rates.counts).all(axis=2))
        if not len(rows):
            raise InputError("no cell of this forecast has a rate; its warnings say why")
        south = np.round(grid.latitudes() - grid.step_deg / 2, 10)
        corners = south[rows], grid.edges()[1][columns]
        counts = rates.counts[rows, columns]
        return cls(grid.step_deg, *corners, rates.mag_edges, counts, None, rates.max_depth_km)

    @property
    def total(self) -> float:
        return float(np.nansum(self.counts))

    def cells(self, which: Array) -> "Gridded":
        return replace(
            self, south=self.south[which], easting=self.easting[which], counts=self.counts[which]
        )

    def _keys(self, latitude: ArrayLike, longitude: ArrayLike) -> Ints:
        around = 360 / self.step_deg
        row = np.floor(np.subtract(latitude, self.south.min()) / self.step_deg + _ON_EDGE)
        along = np.subtract(longitude, self.easting.min()) / self.step_deg + _ON_EDGE
        keys: Ints = (row * np.ceil(around + 1) + np.floor(along % around)).astype(np.int64)
        return keys

    @cached_property
    def _index(self) -> tuple[Ints, Ints]:
        keys = self._keys(self.south + self.step_deg / 2, self.easting + self.step_deg / 2)
        order = np.argsort(keys)
        return keys[order], order

    def cell_of(self, latitude: ArrayLike, longitude: ArrayLike) -> Ints:
        """Return each place's cell, or -1. A cell has its south and west edges."""
        (keys, order), wanted = self._index, self._keys(latitude, longitude)
        at = np.minimum(np.searchsorted(keys, wanted), len(keys) - 1)
        return np.where(keys[at] == wanted, order[at], -1)

    def cell_at(self, south: Floats, west: Floats) -> Ints:
        """Return the cell that has each south-west corner, or -1."""
        cell = self.cell_of(south + self.step_deg / 2, west + self.step_deg / 2)
        apart = np.abs([self.south[cell] - south, wrap_longitude(self.easting[cell] - west)])
        return np.where(apart.max(axis=0) <= SAME_CELL * self.step_deg, cell, -1)

    def bin_of(self, mag: Floats) -> Ints:
        """Return each magnitude's bin, or -1 below the first. A bin has its lower edge."""
        return np.searchsorted(self.mag_edges[:-1], mag + MAG_TOLERANCE, "right") - 1

    def checksum(self) -> str:
        sizes = [self.step_deg, self.min_depth_km, self.max_depth_km]
        return content_key(sizes, self.south, self.easting, self.mag_edges, self.counts)

    def describe(self) -> Json:
        ends = np.round([self.easting.min(), self.easting.max() + self.step_deg], 10)
        west, east = wrap_longitude(ends).tolist()
        return {
            "cells": len(self.south),
            "step_deg": self.step_deg,
            "south": float(self.south.min()),
            "north": round(float(self.south.max()) + self.step_deg, 10),
            "west": west,
            "east": east,
            "mag_bins": len(self.mag_edges) - 1,
            "min_mag": float(self.mag_edges[0]),
            "min_depth_km": self.min_depth_km,
            "max_depth_km": self.max_depth_km,
            "expected_events": self.total,
        }
