"""The tables behind a ranking's figures. A column of one model ends in a slash and its name."""

import numpy as np

from quakecast.core.arrays import Floats, Table, stacked
from quakecast.evaluation.scoreboard.common_grid import CommonGrid
from quakecast.evaluation.scoreboard.ranking import Ranking
from quakecast.evaluation.scoreboard.tally import CALIBRATION_EDGES


def _known(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, np.nan)


def steps_table(ranking: Ranking) -> Table:
    """Return each forecast's expected events, and the nats that it gained over the baseline."""
    steps = ranking.steps
    table: Table = {
        "start": steps.start_us.astype("datetime64[us]"),
        "end": steps.end_us.astype("datetime64[us]"),
        "target_events": steps.counts,
    }
    for name in ranking.order:
        table[f"expected_events/{name}"] = ranking.tallies[name]["expected"]
        table[f"gain/{name}"] = _known(ranking.gained(name, ranking.baseline, ranking.score))
    return table


def targets_table(ranking: Ranking) -> Table:
    """Return ln of each model's rate at each target over the baseline's, as a mean of forecasts."""
    steps, table = ranking.steps, ranking.steps.targets.events.table()
    count = len(steps.targets.events)
    trials = np.maximum(np.bincount(steps.target, minlength=count), 1)
    for name in (name for name in ranking.order if name not in ranking.binary):
        summed = np.bincount(steps.target, ranking.log_ratios(name), count)
        table[f"log_ratio/{name}"] = _known(summed / trials)
    return table


def calibration_table(ranking: Ranking) -> Table:
    """Return expected and observed events, in classes of what a forecast expects in a cell."""
    tables = []
    for name in ranking.order:
        cells, expected, observed = ranking.tallies[name]["calibration"][0]
        used = cells > 0
        tables.append(
            {
                "model": np.full(used.sum(), name, dtype=object),
                "from_events_per_cell": CALIBRATION_EDGES[:-1][used],
                "cells": cells[used].astype(np.int64),
                "expected_events": expected[used],
                "target_events": observed[used].astype(np.int64),
            }
        )
    return stacked(tables)


def map_table(ranking: Ranking, grid: CommonGrid) -> Table:
    """Return each tile's gains in nats, by the Poisson likelihood of its cells, and its winner."""
    (tiles, tile), steps = grid.tiles, ranking.steps
    size = tiles.rows * tiles.columns
    struck, used = tile[steps.targets.cell[steps.target]], np.bincount(tile, minlength=size) > 0
    latitude, longitude = tiles.centres(used.reshape(tiles.shape))
    counts = np.bincount(struck, minlength=size)
    table: Table = {"latitude": latitude, "longitude": longitude, "target_events": counts[used]}
    base, gains = ranking.tallies[ranking.baseline]["tiles"][0], []
    for name in ranking.order:
        ratios = ranking.log_ratios(name, "in_cell" if ranking.binary else "in_bin")
        extra = ranking.tallies[name]["tiles"][0] - base
        gains.append((np.bincount(struck, ratios, size) - extra)[used])
        table[f"gain/{name}"] = _known(gains[-1])
    return table | {"winner": np.array(ranking.order, dtype=object)[np.argmax(gains, axis=0)]}
