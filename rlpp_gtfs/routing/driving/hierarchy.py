"""Distances on a contraction hierarchy between pairs of places.

A shortest path rises in rank and then falls, so a pair needs only two small searches, which climb
from both ends until they meet. Sixteen pairs climb together, each in a lane of its own, and pairs
that lie close together share most of the work. Distances have single precision.
"""

from typing import Any, NamedTuple

import numpy as np

from rlpp_gtfs.kernels import Array, batches, in_threads, lean_kernel, subkernel
from rlpp_gtfs.lanes import LANES, Lanes, below, lane_rows, lesser, load, plus, spread, store
from rlpp_gtfs.routing.driving.contraction import Arcs, Hierarchy
from rlpp_gtfs.routing.driving.tables import Places, new_bits, set_bit, take_lowest

_PAIRS_PER_BATCH = 128 * LANES
_FROM_START, _FROM_END = range(2)
_BEST = 0
_FIRST_ROW = 1


class _Climbs(NamedTuple):
    """One thread's arrays. A node that `is_due` has two rows of `distances`, from its `row` on.

    They are from the starts and from the ends. The first row of all has the best meetings.
    """

    is_due: Array
    row: Array
    distances: Array


def pair_distances(hierarchy: Hierarchy, starts: Places, ends: Places, order: Array) -> Array:
    """Return the distance from each start to its own end, infinite where there is no way.

    It is quickest if like pairs follow each other in the `order`.
    """
    num_nodes = len(hierarchy.rank)
    seconds = np.empty(len(order))

    def work(positions: Array) -> None:
        distances = lane_rows(_FIRST_ROW + 2 * num_nodes)
        climbs = _Climbs(new_bits(num_nodes), np.zeros(num_nodes, np.uint32), distances)
        _meet(hierarchy, climbs, (starts, ends), order[positions], seconds)

    list(in_threads(work, batches(len(order), _PAIRS_PER_BATCH)))
    return seconds


@lean_kernel
def _meet(
    hierarchy: Hierarchy, climbs: _Climbs, places: tuple[Places, Places], pairs: Array, out: Array
) -> None:
    """Climb from both ends of some pairs, lowest node first, while a meeting could improve."""
    distances = climbs.distances
    both_arcs = hierarchy.up, hierarchy.down
    for first in range(0, len(pairs), LANES):
        own = pairs[first : first + LANES]
        num_rows = _start(hierarchy.rank, climbs, places, own)
        best = spread(np.inf)
        for word in range(len(climbs.is_due)):
            while climbs.is_due[word]:
                node = take_lowest(climbs.is_due, word)
                row = np.int64(climbs.row[node])
                climbs.row[node] = 0
                meeting = plus(load(distances, row + _FROM_START), load(distances, row + _FROM_END))
                best = lesser(best, meeting)
                for end in range(2):
                    num_rows = _rise(both_arcs[end], climbs, node, row, end, best, num_rows)
        store(distances, _BEST, best)
        for lane, pair in enumerate(own):
            out[pair] = distances[_BEST, lane]


@subkernel
def _start(rank: Array, climbs: _Climbs, places: tuple[Places, Places], pairs: Array) -> int:
    """Begin the climbs at some pairs' nodes, and return the number of rows."""
    num_rows = _FIRST_ROW
    for end in range(2):
        nodes, offsets = places[end]
        for lane, pair in enumerate(pairs):
            for side in range(2):
                node = np.uint32(rank[nodes[pair, side]])
                num_rows = _reach(climbs, node, num_rows)
                row = climbs.row[node] + end
                climbs.distances[row, lane] = min(climbs.distances[row, lane], offsets[pair, side])
    return num_rows


@subkernel
def _rise(
    arcs: Arcs, climbs: _Climbs, node: Any, row: Any, end: int, best: Lanes, num_rows: int
) -> int:
    """Pass a node's distances from one end up its arcs, and return the number of rows."""
    distance = load(climbs.distances, row + end)
    for arc in range(arcs.first[node], arcs.first[node + 1]):
        reached = plus(distance, spread(arcs.weight[arc]))
        if not below(reached, best):
            break
        num_rows = _reach(climbs, arcs.head[arc], num_rows)
        above = climbs.row[arcs.head[arc]] + end
        store(climbs.distances, above, lesser(load(climbs.distances, above), reached))
    return num_rows


@subkernel
def _reach(climbs: _Climbs, node: Any, num_rows: int) -> int:
    """Give a node its two rows unless it has them, and return the number of rows."""
    if climbs.row[node]:
        return num_rows
    climbs.row[node] = num_rows
    for end in range(2):
        store(climbs.distances, num_rows + end, spread(np.inf))
    set_bit(climbs.is_due, node)
    return num_rows + 2
