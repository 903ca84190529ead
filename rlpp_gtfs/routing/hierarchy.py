"""Distances on a contraction hierarchy: between pairs of places, and as a table.

A place is two nodes, each with a distance between it and the place.
"""

import numpy as np

from rlpp_gtfs.kernels import Array, batches, in_threads, lean_kernel, num_threads, subkernel
from rlpp_gtfs.routing.contraction import Hierarchy
from rlpp_gtfs.routing.dijkstra import Graph, Search, forget, new_search, pop, reach

_LANES = 16
"""The sources that share one sweep over the nodes."""
_PAIRS_PER_BATCH = 4096


def pair_distances(
    hierarchy: Hierarchy, start: Array, start_s: Array, end: Array, end_s: Array
) -> Array:
    """Return the distance from each start to its own end, infinite where there is no way."""
    rank, up, down = hierarchy
    seconds = np.empty(len(start))

    def work(rows: Array) -> None:
        nodes, offsets = (
            np.stack([rank[start[rows]], rank[end[rows]]]),
            np.stack([start_s[rows], end_s[rows]]),
        )
        _meet(
            up,
            down,
            new_search(up),
            new_search(down),
            nodes,
            offsets,
            seconds[rows[0] : rows[-1] + 1],
        )

    list(in_threads(work, batches(len(start), _PAIRS_PER_BATCH)))
    return seconds


def distance_table(
    hierarchy: Hierarchy, places: Array, offsets: Array, nodes: Array, *, inwards: bool
) -> Array:
    """Return the distances from each place to each node, or `inwards` to the place, with a row for each node.

    Two sweeps over the nodes, up the ranks and then down, need no heap (PHAST, by Delling et al.).
    """
    rank, up, down = hierarchy
    rising, falling = (down, up) if inwards else (up, down)
    table, rows, sources = (
        np.empty((len(nodes), len(places)), np.float32),
        rank[nodes],
        rank[places],
    )
    wanted = np.zeros(len(rank), bool)
    wanted[rows] = True
    _add_those_above(falling, wanted)
    parts = num_threads()

    def work(part: int) -> None:
        lanes, reached = np.empty((len(rank), _LANES)), np.empty(len(rank), bool)
        for first in np.array_split(np.arange(0, len(places), _LANES), parts)[part].tolist():
            _rise(
                rising,
                sources[first : first + _LANES],
                offsets[first : first + _LANES],
                lanes,
                reached,
            )
            _fall(falling, wanted, lanes, reached, rows, table, first)

    list(in_threads(work, range(parts)))
    return table


@lean_kernel
def _meet(
    up: Graph,
    down: Graph,
    forward: Search,
    backward: Search,
    nodes: Array,
    offsets: Array,
    out: Array,
) -> None:
    """Climb from both ends of each pair in turn, until neither can improve on the best meeting."""
    for pair in range(len(out)):
        forget(forward)
        forget(backward)
        best, ahead, behind = np.inf, 0, 0
        for side in range(2):
            if offsets[0, pair, side] < forward.distance[nodes[0, pair, side]]:
                ahead = reach(forward, ahead, nodes[0, pair, side], offsets[0, pair, side])
            if offsets[1, pair, side] < backward.distance[nodes[1, pair, side]]:
                behind = reach(backward, behind, nodes[1, pair, side], offsets[1, pair, side])
        while ahead or behind:
            ahead, best = _climb(up, down, forward, backward, ahead, best)
            behind, best = _climb(down, up, backward, forward, behind, best)
        out[pair] = best


@subkernel
def _climb(
    rising: Graph, falling: Graph, own: Search, other: Search, size: int, best: float
) -> tuple[int, float]:
    """Settle one node. One that is nearer by way of a higher node lies on no shortest path, and leads no further."""
    if not size or own.heap_key[0] >= best:
        return 0, best
    key, node = own.heap_key[0], own.heap_node[0]
    size = pop(own.heap_key, own.heap_node, size)
    if key > own.distance[node]:
        return size, best
    for arc in range(falling.first[node], falling.first[node + 1]):
        if own.distance[falling.head[arc]] + falling.weight[arc] < key:
            return size, best
    for arc in range(rising.first[node], rising.first[node + 1]):
        if key + rising.weight[arc] < own.distance[rising.head[arc]]:
            size = reach(own, size, rising.head[arc], key + rising.weight[arc])
    return size, min(best, key + other.distance[node])


@lean_kernel
def _add_those_above(graph: Graph, wanted: Array) -> None:
    for arc in range(len(graph.head)):
        wanted[graph.head[arc]] |= wanted[graph.tail[arc]]


@lean_kernel
def _rise(graph: Graph, sources: Array, offsets: Array, lanes: Array, reached: Array) -> None:
    for node in range(len(reached)):
        reached[node] = False
    for lane in range(len(sources)):
        for side in range(2):
            node = sources[lane, side]
            _touch(lanes, reached, node)
            lanes[node, lane] = min(lanes[node, lane], offsets[lane, side])
    for node in range(len(reached)):
        for arc in range(graph.first[node], graph.first[node + 1] if reached[node] else 0):
            _touch(lanes, reached, graph.head[arc])
            _lower(lanes, graph.head[arc], node, graph.weight[arc])


@lean_kernel
def _fall(
    graph: Graph, wanted: Array, lanes: Array, reached: Array, rows: Array, table: Array, first: int
) -> None:
    for node in range(len(wanted) - 1, -1, -1):
        if wanted[node]:
            _touch(lanes, reached, node)
            for arc in range(graph.first[node], graph.first[node + 1]):
                _lower(lanes, node, graph.head[arc], graph.weight[arc])
    for row in range(len(rows)):
        for lane in range(min(_LANES, table.shape[1] - first)):
            table[row, first + lane] = lanes[rows[row], lane]


@subkernel
def _touch(lanes: Array, reached: Array, node: int) -> None:
    for lane in range(0 if reached[node] else _LANES):
        lanes[node, lane] = np.inf
    reached[node] = True


@subkernel
def _lower(lanes: Array, node: int, by_way_of: int, weight: float) -> None:
    own, other = np.uint64(node), np.uint64(by_way_of)
    for lane in range(_LANES):
        lanes[own, lane] = min(lanes[own, lane], lanes[other, lane] + weight)
