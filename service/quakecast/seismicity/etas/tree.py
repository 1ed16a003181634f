"""k-d trees that group events which are close in time and in space.

The catalog is cut into runs of 32 events, of 64, of 128 and so on, and each run into a binary
tree of boxes. An event's past is then a few runs that lengthen with their age.
"""

from typing import NamedTuple

import numpy as np

from quakecast.core.arrays import Floats, Ints
from quakecast.seismicity.compiled import kernel

SHORTEST_RUN = 32
# A group is stood in for by two sources, so a smaller one would save nothing.
LEAF_EVENTS = 6


class Tree(NamedTuple):
    """Node n holds the events `member[first[n]:last[n]]`. A child comes after its parent.

    Its children are `child[n]` and the node after that; a leaf has child 0. `root[level, run]` is
    the tree of a run. `box[n]` holds the lowest x, y, z and then the highest.
    """

    root: Ints
    child: Ints
    first: Ints
    last: Ints
    member: Ints
    box: Floats


def grow(position: Floats) -> Tree:
    return Tree(*_grow(position))


@kernel
def _grow(position: Floats) -> tuple[Ints, Ints, Ints, Ints, Ints, Floats]:
    count, levels = position.shape[1], 1
    while SHORTEST_RUN << (levels + 1) <= count:
        levels += 1
    root = np.zeros((levels, count // SHORTEST_RUN + 1), np.int64)
    member = np.arange(levels * count) % count
    most = 2 * levels * count
    child = np.zeros(most, np.int64)
    first, last = np.empty(most, np.int64), np.empty(most, np.int64)
    box, nodes = np.empty((most, 6)), 0
    for level in range(levels):
        size = SHORTEST_RUN << level
        for run in range(count // size):
            root[level, run], first[nodes] = nodes, level * count + run * size
            last[nodes] = first[nodes] + size
            nodes += 1
    node = 0
    while node < nodes:
        members = member[first[node] : last[node]]
        widest = 0
        for axis in range(3):
            low, high = np.inf, -np.inf
            for event in members:
                low, high = min(low, position[axis, event]), max(high, position[axis, event])
            box[node, axis], box[node, 3 + axis] = low, high
            if high - low > box[node, 3 + widest] - box[node, widest]:
                widest = axis
        if len(members) > LEAF_EVENTS:
            middle, below = (box[node, widest] + box[node, 3 + widest]) / 2, 0
            for index in range(len(members)):
                if position[widest, members[index]] < middle:
                    members[below], members[index] = members[index], members[below]
                    below += 1
            # Events on one spot are simply halved.
            cut = first[node] + (below if below else len(members) // 2)
            child[node] = nodes
            first[nodes], last[nodes] = first[node], cut
            first[nodes + 1], last[nodes + 1] = cut, last[node]
            nodes += 2
        node += 1
    # Copies, so that the room that was not needed is freed.
    child, first, last = child[:nodes].copy(), first[:nodes].copy(), last[:nodes].copy()
    return root, child, first, last, member, box[:nodes].copy()
