"""Keeping a forecast's tables from growing with the catalog.

Past a limit, a forecast lists only its largest sources and each cell's strongest precursors. Its
rates still come from all of them.
"""

import numpy as np

from quakecast.core.arrays import Array, Bools, Floats, Table, rows_of
from quakecast.core.forecast import Rates
from quakecast.core.intermediate import Workspace
from quakecast.core.rounding import to_bits
from quakecast.core.sphere import KM_PER_DEGREE
from quakecast.models.eepas import explain, kernels
from quakecast.models.eepas.config import UniformSettings

_MIN_ROWS, _ROWS_PER_CELL = 18_000, 0.5
_PRECURSORS_AT_ONCE = 20_000
_DECIMALS = {"latitude": 5, "longitude": 5, "depth": 3, "mag": 4}
_BITS = {"weight": 12, "amplitude": 14, "sigma_km": 18, "expected_events": 16}


def max_rows(config: UniformSettings) -> int:
    """Return how many earthquakes the two tables may list together."""
    return max(_MIN_ROWS, int(_ROWS_PER_CELL * config.inside().sum())) * len(config.parts())


def largest_sources(table: Table, room: int) -> Table:
    """Return all sources, or only a few: a part of them cannot give PPE's density."""
    if len(table["id"]) <= room // 4:
        return table
    return rows_of(table, np.sort(np.argsort(-table["mag"], kind="stable")[: room // 40]))


def rounded(table: Table) -> Table:
    """Return precursors to a metre, so that a catalog's needless digits take no room."""
    return (
        table
        | {name: table[name].round(decimals) for name, decimals in _DECIMALS.items()}
        | {name: to_bits(table[name], bits) for name, bits in _BITS.items()}
    )


def _leaders(
    config: UniformSettings,
    table: Table,
    rates: Rates,
    layers: dict[str, Floats],
    workspace: Workspace,
) -> tuple[Array, Floats]:
    """Return the rows that `explain` would list, by cell, ranked magnitude and rank; else -1.

    Also return the targets that each expects there, or the least that would be listed.
    """
    grid, mags = config.grid(), explain.ranked_mags(config)
    totals = np.stack([np.nan_to_num(rates.above(mag), nan=np.inf) for mag in mags], axis=-1)
    strengths = np.repeat(explain.MIN_SHARE * totals[..., None], explain.MAX_LISTED, axis=-1)
    leaders = np.full(strengths.shape, -1, np.int32)
    for part in config.parts():
        name = part.target_class or "all"
        occurs = layers.get(name, layers["precursory"]) > 0
        own = np.flatnonzero(table["target_class"] == name)
        for rows in np.array_split(own, 1 + len(own) // _PRECURSORS_AT_ONCE):
            workspace.checkpoint()
            some = rows_of(table, rows)
            above = np.stack([explain.share_above(part, some["mag"], mag) for mag in mags], axis=1)
            places = np.array(
                [some["latitude"], some["longitude"], some["sigma_km"] / KM_PER_DEGREE]
            )
            cells = grid.latitudes(), grid.eastings(), grid.step_deg, occurs
            expected = above * some["expected_events"][:, None]
            kernels.rank_in_cells(*cells, places, expected, rows, strengths, leaders)
    return leaders, strengths


def strongest_precursors(
    config: UniformSettings,
    table: Table,
    count: int,
    rates: Rates,
    layers: dict[str, Floats],
    workspace: Workspace,
) -> tuple[Bools, Array]:
    """Choose every cell's first precursor, then every cell's second, and so on.

    Also return, by cell and ranked magnitude, how many of its first are all among those chosen.
    """
    leaders, strengths = _leaders(config, table, rates, layers, workspace)
    # Each cell's leader at the map's own magnitude goes first. Then, rank by rank, the cells that
    # expect most go first, with all their magnitudes.
    busy = np.argsort(-np.nan_to_num(rates.above()), axis=None, kind="stable")
    by_cell = leaders.reshape(len(busy), *leaders.shape[2:])
    queue = [by_cell[busy, 0, 0], *(by_cell[busy, :, rank] for rank in range(explain.MAX_LISTED))]
    rows, first = np.unique(np.concatenate([one[one >= 0] for one in queue]), return_index=True)
    turn = np.full(len(table["id"]), np.inf)
    turn[rows] = first
    if config.by_class:
        # An earthquake's rows for several classes are added up, so they go or stay together.
        _, which = np.unique(table["id"].astype(str), return_inverse=True)
        np.minimum.at(soonest := np.full(len(turn), np.inf), which, turn)
        turn = soonest[which]
    chosen = turn < np.append(np.sort(turn), np.inf)[min(count, len(turn))]
    is_sure = np.logical_and.accumulate(np.append(chosen, True)[leaders], axis=-1)
    if config.by_class:
        # One that is left out may be as strong as the first missing row in every class.
        missing = np.where(is_sure, strengths[..., -1:], strengths).max(axis=-1, keepdims=True)
        classes = sum(layers[name] > 0 for name in config.by_class)
        is_sure &= strengths >= missing * np.reshape(classes, (*missing.shape[:2], 1, 1))
        events = np.where(leaders < 0, leaders, which[leaders])
        for rank in range(1, explain.MAX_LISTED):
            is_sure[..., rank] &= (events[..., :rank] != events[..., rank, None]).all(axis=-1)
    return chosen, is_sure.sum(axis=-1, dtype=np.int8)
