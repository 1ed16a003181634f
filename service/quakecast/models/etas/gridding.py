"""Sums of many power-law kernels over a grid's cells, to a few percent in each.

Such a kernel is a mixture of Gaussians, whose widths are taken in doublings of the cell. Narrow
ones are integrated over the cells that they reach. Wide ones are gathered in one layer a width,
and each layer is blurred once. So the cost is that of the kernels plus that of the cells.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import fft
from scipy.special import i0e

from quakecast.core.arrays import Array, Floats, Ints
from quakecast.core.grid import Grid
from quakecast.core.pieces import checkpoint, pieces
from quakecast.core.sphere import KM_PER_DEGREE
from quakecast.models.etas import kernels as k
from quakecast.seismicity.compiled import in_place, inlined, kernel

# Widths from 2**-_NARROW cells up to half a cell are integrated.
_NARROW = 5
_LN4 = math.log(4)


class Footprints(NamedTuple):
    """Kernel i has `share` in `slot` for entries offset[i] to offset[i + 1] of the flat layers."""

    offset: Ints
    slot: Array
    share: Array


@inlined
def locate(x: float, y: float, z: float, corner: Floats) -> tuple[float, float]:
    """Return a position's row and column in cells. `corner` is south, west, step and columns."""
    north_deg = math.degrees(math.atan2(z, math.sqrt(x * x + y * y)))
    middle_deg = corner[1] + corner[2] * corner[3] / 2
    east_deg = (math.degrees(math.atan2(y, x)) - middle_deg + 180) % 360 - 180 + middle_deg
    return (north_deg - corner[0]) / corner[2], (east_deg - corner[1]) / corner[2]


@inlined
def _add_mixture(d_cells: float, rho: float, weight: float, mixture: Floats) -> None:
    """Add a kernel's weights by width. Its precision times d has a gamma law of shape rho."""
    top = len(mixture) - 1
    x = d_cells / 2 / 4.0 ** (top - _NARROW)
    part = math.exp(rho * math.log(x) - math.lgamma(rho)) * _LN4 * weight
    growth, left = 4.0**rho, weight - part / (4.0**rho - 1) * math.exp(-x / 4)
    for level in range(top, 0, -1):
        own = max(min(part * math.exp(-x), left), 0.0)
        mixture[level] += own
        left, x, part = left - own, x * 4, part * growth
    mixture[0] += left if x < 20 and left > 0 else 0.0


@inlined
def _within(low: float, centre: float, sigma: float) -> float:
    scale = 1 / (sigma * math.sqrt(2))
    return (math.erf((low + 1 - centre) * scale) - math.erf((low - centre) * scale)) / 2


@in_place
def _deposit(
    row: float,
    column: float,
    narrowing: float,
    turn: int,
    level: int,
    weight: float,
    layers: Floats,
    slots: Ints,
) -> None:
    """Add a round Gaussian to the layers. `slots` counts, then lists, those that are filled.

    `turn` is the number of columns once round the Earth.
    """
    rows, columns = layers.shape[1:]
    sigma, layer = 2.0 ** (level - _NARROW), max(level - _NARROW + 1, 0)
    wide = sigma / narrowing
    if layer and columns >= turn:
        column = column % turn
    if layer:
        # Off the grid, a Gaussian stands at the edge with the same mass beyond it.
        weight *= math.erfc(max(-row, row - rows, 0.0) / (sigma * math.sqrt(2)))
        weight *= math.erfc(max(-column, column - columns, 0.0) / (wide * math.sqrt(2)))
        row, column = min(max(row, 0.5), rows - 0.5), min(max(column, 0.5), columns - 0.5)
        north = east = 0.5 if layer < 3 else 0.0
    else:
        north, east = 3.5 * sigma, min(3.5 * wide, turn / 2)
    for r in range(max(math.floor(row - north), 0), min(math.floor(row + north) + 1, rows)):
        in_row = _within(r, row, sigma) if not layer else 1 - 2 * north * abs(r + 0.5 - row)
        for east_of in range(math.floor(column - east), math.floor(column + east) + 1):
            share = (
                1 - 2 * east * abs(east_of + 0.5 - column)
                if layer
                else _within(east_of, column, wide)
            )
            c = east_of % turn
            if c < columns and share * in_row * weight > 0:
                if not layers[layer, r, c]:
                    slots[0] += 1
                    slots[slots[0]] = (layer * rows + r) * columns + c
                layers[layer, r, c] += share * in_row * weight


@kernel
def _footprints(
    shapes: Floats, widths: Floats, corner: Floats, cell_share: Floats, layers: Floats, slots: Ints
) -> tuple[Ints, Array, Array]:
    """Return each kernel's number of entries, and those. `layers` are zeros, and are left so.

    `shapes` are x, y, z, axis, stretch, d and rho. `widths` are factors of d, and weights.
    """
    (rows, columns), cell_km = cell_share.shape, corner[2] * KM_PER_DEGREE
    flat, mixture = layers.reshape(-1), np.empty(len(layers) - 1 + _NARROW)
    turn = round(360 / corner[2])
    offset = np.zeros(len(shapes) + 1, np.int64)
    slot, share = (
        np.empty(32 * len(shapes) + 1, np.int32),
        np.empty(32 * len(shapes) + 1, np.float32),
    )
    for i in range(len(shapes)):
        x, y, z, axis, stretch, d, rho = shapes[i]
        row, column = locate(x, y, z, corner)
        narrowing = max(math.sqrt((x * x + y * y) / (x * x + y * y + z * z)), 1e-3)
        axis += math.pi / 2 if stretch < 0 else 0.0
        north, east = math.sin(axis), math.cos(axis) / narrowing
        mixture[:], slots[0] = 0.0, 0
        for factor, weight in widths:
            _add_mixture(d * factor * math.exp(-abs(stretch)) / cell_km**2, rho, weight, mixture)
        for level in range(len(mixture)):
            # A stretched Gaussian is a line of round ones, as wide as it is across.
            sigma = 2.0 ** (level - _NARROW)
            along = sigma * math.sqrt(math.expm1(2 * abs(stretch)))
            half = min(math.ceil(1.7 * along / max(sigma, 0.2) - 0.8), 15)
            half = half if mixture[level] > 0.01 else 0
            spacing, total = min(1.7, 2.8 / max(half, 1)), 0.0
            for point in range(-half, half + 1):
                total += math.exp(-((point * spacing) ** 2) / 2)
            for point in range(-half, half + 1 if mixture[level] > 1e-12 else -half):
                weight = mixture[level] * math.exp(-((point * spacing) ** 2) / 2) / total
                at_row, at_column = (
                    row + point * spacing * along * north,
                    column + point * spacing * along * east,
                )
                _deposit(at_row, at_column, narrowing, turn, level, weight, layers, slots)
        end = offset[i + 1] = offset[i] + slots[0]
        if end > len(slot):
            slot = np.concatenate((slot, np.empty(end, np.int32)))
            share = np.concatenate((share, np.empty(end, np.float32)))
        for entry in range(slots[0]):
            at = slots[entry + 1]
            value, flat[at] = flat[at], 0.0
            # What stays in a kernel's own cell is near its centre, and so in the region.
            if at < rows * columns and at != math.floor(row) * columns + math.floor(column):
                value *= cell_share[at // columns, at % columns]
            slot[offset[i] + entry], share[offset[i] + entry] = at, value
    return offset[1:] - offset[:-1], slot[: offset[-1]].copy(), share[: offset[-1]].copy()


@kernel
def _gather(offset: Ints, slot: Array, share: Array, weights: Floats, flat: Floats) -> None:
    for i in range(len(weights)):
        if weights[i]:
            for entry in range(np.uint64(offset[i]), np.uint64(offset[i + 1])):
                flat[np.uint32(slot[entry])] += weights[i] * share[entry]


class Gridder:
    def __init__(self, grid: Grid, areas_km2: Floats) -> None:
        (rows, columns), step = grid.shape, math.radians(grid.step_deg)
        self.cell_share = np.minimum(areas_km2 / grid.row_areas_km2()[:, None], 1)
        south, west = (
            np.array([grid.south_index, grid.west_index]) + grid.offset - 0.5
        ) * grid.step_deg
        self.corner = np.array([south, west, grid.step_deg, columns])
        # The widest Gaussian is all but flat across the grid, or half as wide as the Earth.
        sigmas = 2.0 ** np.arange(
            math.ceil(math.log2(min(max(rows, columns, 2) * 1.5, 0.5 / step + 2))) + 1
        )
        self._layers, self._shape = len(sigmas) + 1, grid.shape
        self._lengths = [fft.next_fast_len(2 * size - 1, real=True) for size in grid.shape]
        north, east = (np.minimum(np.arange(n), n - np.arange(n)) for n in self._lengths)
        narrowing = np.maximum(np.cos(np.radians(grid.latitudes())), step / 4)[:, None]
        self._transfers = []
        for variance in sigmas**2 - 1 / 12:
            checkpoint()
            line = np.exp(-(north**2) / (2 * variance)) / math.sqrt(2 * math.pi * variance)
            # East and west by the chord, which closes round the Earth.
            sharpness = 2 * (narrowing / step) ** 2 / variance
            whole = 2 * np.pi / step * i0e(sharpness / 2)
            rings = np.exp(-sharpness * np.sin(east * step / 2) ** 2) / whole
            self._transfers.append((fft.rfft(line).real[:, None], fft.rfft(rings).real))

    def footprints(self, kernels: Floats, widths: Floats | None = None) -> Footprints:
        shapes = kernels[:, [k.CX, k.CY, k.CZ, k.AXIS, k.STRETCH, k.D, k.RHO]].copy(order="C")
        widths = np.ones((1, 2)) if widths is None else widths
        layers = self.layers()
        slots = np.zeros(layers.size + 1, np.int64)
        parts = [
            _footprints(shapes[part], widths, self.corner, self.cell_share, layers, slots)
            for part in pieces(len(shapes))
        ]
        sizes, slot, share = map(np.concatenate, zip(*parts, strict=True))
        return Footprints(np.append(0, sizes.cumsum()), slot, share)

    def layers(self, *parts: tuple[Footprints, Floats]) -> Floats:
        """Return the sum of some kernels. Those that have no weight, at the end, are left out."""
        layers = np.zeros((self._layers, *self._shape))
        for footprints, weights in parts:
            _gather(*footprints, weights, layers.reshape(-1))
        return layers

    def cells(self, layers: Floats) -> Floats:
        (rows, columns), (tall, long) = self._shape, self._lengths
        total = np.zeros((rows, long // 2 + 1), np.complex128)
        for layer, (north, east) in zip(layers[1:], self._transfers, strict=True):
            if not layer.any():
                continue
            checkpoint()
            spread = fft.irfft(fft.rfft(layer, tall, axis=0) * north, tall, axis=0)[:rows]
            total += fft.rfft(spread, long) * east
        cells: Floats = (
            layers[0] + fft.irfft(total, long)[:, :columns].clip(min=0) * self.cell_share
        )
        return cells
