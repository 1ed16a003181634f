"""Sums over pairs with far events taken in groups, to a bounded error.

Write a pair's term as W (s + r2)**-q (c + t)**-p. A group is replaced by two stand-in events at
its W-weighted centre in space and time, whose magnitudes and weights keep the mean, variance and
skew of magnitude. Taylor's theorem bounds the error of that, and each event opens groups until the
sum of the bounds is within a share of its own intensity.

The choice is made once and then held. So the likelihood stays a smooth function with exact
derivatives, and the bound is strict at the parameters where the choice was made.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from quakecast.core.arrays import Floats, Ints
from quakecast.core.pieces import checkpoint, pieces
from quakecast.seismicity.compiled import inlined, kernel, vector_kernel
from quakecast.seismicity.etas.pairs import FEATURES, add_sources, new_scratch, sources_at
from quakecast.seismicity.etas.tree import LEAF_EVENTS, SHORTEST_RUN, Tree
from quakecast.seismicity.etas.window import Window
from quakecast.seismicity.fastmath import exp, log

# Columns of a node's summary. Means, variances and the third moment are weighted by W.
_W, _T, _X, _Y, _Z, _M, _S, _VAR_T, _VAR_X, _VAR_M, _THIRD_M, _LAST_T, _MIN_S = range(13)
# The share of the allowed error that one group may take at the first try.
_FIRST_SHARE = 1 / 60
_WAVE = 256


class Choice(NamedTuple):
    """What the j-th of some events sums: `chosen[offset[j]:offset[j + 1]]`.

    An entry is an event, the first of a node's two stand-ins, or -1 - n for the events of leaf n.
    """

    events: slice
    offset: Ints
    chosen: NDArray[np.int32]


@dataclass(frozen=True)
class Grouping:
    """The choices for all events. They are most of a fit's memory, so they are never joined.

    The sources are the events and then the stand-ins, as rows time, x, y, z, M and ln(weight).
    """

    table: Floats
    tree: Tree
    choices: list[Choice]

    @classmethod
    def at(cls, window: Window, tree: Tree, x: Floats, allowed: Floats) -> "Grouping":
        """Choose the groups so that the rate at each event errs by no more than is allowed."""
        events = window.table()
        sources, shape = sources_at(events, x)
        inverse_c, p, q = shape
        log_w = sources[6] - p * np.log(inverse_c) - q * np.log(sources[5])
        # At absurd parameters W overflows. Such a group has no finite bound, and so is opened.
        with np.errstate(all="ignore"):
            summary = _summarise(*tree[1:5], sources, np.exp(log_w))
            checkpoint()
            stand_ins = _stand_ins(summary, x, log_w[0] - _slope(x) * events[4, 0])
            beyond_least_s = np.abs(summary[:, _S] - summary[:, _MIN_S])
        checkpoint()
        columns = summary[:, [_MIN_S, _LAST_T, _W, _VAR_X, _VAR_T]]
        bounding = np.ascontiguousarray(np.column_stack([tree.box, columns, beyond_least_s]))
        # Those of such a group are never read.
        stand_ins[~np.isfinite(stand_ins)] = 0
        table, earlier = np.hstack([events, stand_ins]), np.searchsorted(sources[0], sources[0])
        del summary, columns, stand_ins
        known = *tree[:4], bounding, sources, shape
        choices = [
            Choice(part, *_choose(*known, part.start, earlier[part], allowed[part]))
            for part in pieces(len(earlier))
        ]
        return cls(table, tree, choices)

    def sums(self, sources: Floats, shape: Floats, second_order: bool) -> Floats:
        """Return what `pair_sums` does, for the sources of this grouping's table."""
        by_source = np.ascontiguousarray(sources.T)
        sums = np.zeros((self.choices[-1].events.stop, FEATURES, FEATURES))
        for part, offset, chosen in self.choices:
            checkpoint()
            _add_chosen(self.tree, by_source, shape, part.start, offset, chosen, second_order, sums)
        return sums


def _slope(x: Floats) -> float:
    """Return how fast ln W grows with magnitude: alpha + gamma (q - 1)."""
    return float(x[3] + x[7] * math.exp(x[6]))


def _stand_ins(summary: Floats, x: Floats, log_w_at_zero: float) -> Floats:
    """Return two sources for each node, by two-point Gauss quadrature in magnitude."""
    variance = summary[:, _VAR_M]
    lean = summary[:, _THIRD_M] / (2 * variance + 1e-12)
    reach = np.sqrt(variance + lean**2) + 1e-12
    sign = np.array([-1.0, 1.0])
    mag = (summary[:, _M] + lean)[:, None] + reach[:, None] * sign
    share = np.maximum((1 - sign * (lean / reach)[:, None]) / 2, 1e-300)
    log_weight = np.log(summary[:, _W, None]) + np.log(share) - log_w_at_zero - _slope(x) * mag
    mean_s = (share * np.exp(x[5] + x[7] * mag)).sum(axis=1)
    # The bound on the error from s must hold for the stand-ins as for the events.
    summary[:, _S] = np.maximum(summary[:, _S], mean_s)
    centre = np.repeat(summary[:, _T:_M].T, 2, axis=1)
    return np.vstack([centre, mag.ravel(), log_weight.ravel()])


@inlined
def _merge(into: Floats, other: Floats) -> None:
    total = into[_W] + other[_W]
    a, b = into[_W] / total, other[_W] / total
    step_t, step_m, step_x2 = other[_T] - into[_T], other[_M] - into[_M], 0.0
    for axis in range(_X, _M):
        step_x2 += (other[axis] - into[axis]) ** 2
    skew = a * b * step_m * ((a - b) * step_m**2 + 3 * (other[_VAR_M] - into[_VAR_M]))
    for column in range(_T, _LAST_T):
        into[column] = a * into[column] + b * other[column]
    into[_W] = total
    into[_VAR_T] += a * b * step_t**2
    into[_VAR_X] += a * b * step_x2
    into[_VAR_M] += a * b * step_m**2
    into[_THIRD_M] += skew
    into[_LAST_T] = max(into[_LAST_T], other[_LAST_T])
    into[_MIN_S] = min(into[_MIN_S], other[_MIN_S])


@kernel
def _summarise(
    child: Ints, first: Ints, last: Ints, member: Ints, sources: Floats, w: Floats
) -> Floats:
    summary = np.zeros((len(child), _MIN_S + 1))
    summary[:, _LAST_T], summary[:, _MIN_S] = -np.inf, np.inf
    one = np.zeros(_MIN_S + 1)
    for node in range(len(child) - 1, -1, -1):
        if child[node]:
            _merge(summary[node], summary[child[node]])
            _merge(summary[node], summary[child[node] + 1])
            continue
        for event in member[first[node] : last[node]]:
            for row in range(5):
                one[_T + row] = sources[row, event]
            one[_W], one[_LAST_T] = w[event], sources[0, event]
            one[_S] = one[_MIN_S] = 1 / sources[5, event]
            _merge(summary[node], one)
    return summary


@kernel
def _choose(
    root: Ints,
    child: Ints,
    first: Ints,
    last: Ints,
    bounding: Floats,
    sources: Floats,
    shape: Floats,
    start: int,
    earlier: Ints,
    allowed: Floats,
) -> tuple[Ints, NDArray[np.int32]]:
    """Choose for the events from `start` on, which are those of `earlier` and `allowed`."""
    count = sources.shape[1]
    offset = np.zeros(len(earlier) + 1, np.int64)
    chosen = np.empty(256 * len(earlier) + 2 * count, np.int32)
    pending, kept = np.empty(count + 64, np.int64), np.empty(count + 64, np.int64)
    errors, nodes, scratch = np.empty(count + 64), np.empty(_WAVE, np.int64), np.empty(7 * _WAVE)
    for j in range(len(earlier)):
        at = offset[j]
        if at + count > len(chosen):
            chosen = np.concatenate((chosen, np.empty(len(chosen) // 2, np.int32)))
        # The latest events are taken singly, and then runs that are older than they are long.
        edge = max(earlier[j] // SHORTEST_RUN - 1, 0) * SHORTEST_RUN
        for event in range(edge, earlier[j]):
            chosen[at], at = event, at + 1
        size = level = 0
        while edge:
            longer = SHORTEST_RUN << (level + 1)
            if level + 1 < len(root) and edge % longer == 0 and earlier[j] - edge >= longer:
                level += 1
            edge -= SHORTEST_RUN << level
            pending[size], size = root[level, edge // (SHORTEST_RUN << level)], size + 1

        most, groups = allowed[j] * _FIRST_SHARE, 0
        while size:
            while size:
                wave = min(size, _WAVE)
                size -= wave
                nodes[:wave] = pending[size : size + wave]
                _bound_errors(bounding, nodes[:wave], sources[:4, start + j], shape, scratch)
                for place in range(wave):
                    node, error = nodes[place], scratch[place]
                    if error <= most and last[node] - first[node] > 2:
                        kept[groups], errors[groups], groups = node, error, groups + 1
                    elif child[node]:
                        pending[size], pending[size + 1] = child[node], child[node] + 1
                        size += 2
                    else:
                        chosen[at], at = -1 - node, at + 1
            while not size and errors[:groups].sum() > allowed[j]:
                # Too much in all: open the groups that err most.
                most, fine = most / 2, 0
                for index in range(groups):
                    if errors[index] > most:
                        pending[size], size = kept[index], size + 1
                    else:
                        kept[fine], errors[fine], fine = kept[index], errors[index], fine + 1
                groups = fine
        for node in kept[:groups]:
            chosen[at], at = count + 2 * node, at + 1
        offset[j + 1] = at
    return offset, chosen[: offset[-1]].copy()


@vector_kernel
def _bound_errors(
    bounding: Floats, nodes: Ints, target: Floats, shape: Floats, out: Floats
) -> None:
    """Bound how far each node's stand-ins are from its events, in the rate at a target."""
    c, p, q = 1 / shape[0], shape[1], shape[2]
    for i in range(len(nodes)):
        node = np.uint64(nodes[i])
        spread = bounding[node, 6]
        for axis in range(3):
            here = target[1 + axis]
            spread += max(bounding[node, axis] - here, here - bounding[node, 3 + axis], 0.0) ** 2
        out[_WAVE + i], out[2 * _WAVE + i] = spread, c + target[0] - bounding[node, 7]
        for column in range(8, 12):
            out[(column - 5) * _WAVE + i] = bounding[node, column]
    # Apart from the gathering above, this vectorises.
    for i in range(len(nodes)):
        spread, delay = out[_WAVE + i], out[2 * _WAVE + i]
        highest = out[3 * _WAVE + i] * exp(-q * log(spread) - p * log(delay))
        in_space = math.sqrt(q * (2 * q + 1) * out[4 * _WAVE + i] / spread)
        in_time = math.sqrt(p * (p + 1) / 2 * out[5 * _WAVE + i]) / delay
        share = (in_space + in_time) ** 2 + q * out[6 * _WAVE + i] / spread
        out[i] = highest * (1.0 if share > 1.0 else share)


@inlined
def _gather(by_source: Floats, source: int, gathered: Floats, size: int) -> int:
    for row in range(7):
        gathered[row, size] = by_source[np.uint64(source), row]
    return size + 1


@vector_kernel
def _add_chosen(
    tree: Tree,
    by_source: Floats,
    shape: Floats,
    start: int,
    offset: Ints,
    chosen: NDArray[np.int32],
    second_order: bool,
    sums: Floats,
) -> None:
    gathered, scratch = np.empty((7, LEAF_EVENTS * np.diff(offset).max())), new_scratch()
    first, last, member = tree.first, tree.last, tree.member
    for j in range(start, start + len(offset) - 1):
        size = 0
        for entry in chosen[offset[j - start] : offset[j - start + 1]]:
            if entry < 0:
                for index in range(first[-1 - entry], last[-1 - entry]):
                    size = _gather(by_source, member[index], gathered, size)
            else:
                size = _gather(by_source, entry, gathered, size)
                if entry >= len(sums):
                    size = _gather(by_source, entry + 1, gathered, size)
        add_sources(gathered, 0, size, by_source[j], shape, second_order, scratch, sums[j])
