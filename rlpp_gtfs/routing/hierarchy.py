"""Distances on a contraction hierarchy: between pairs of places, and as a table.

A place is two nodes, one for each direction of its street, each with an offset: the distance
between that node and the place. A shortest path rises in rank and then falls, so a pair needs only
two small searches, which climb from both ends until they meet.
"""

from typing import NamedTuple

import numpy as np

from rlpp_gtfs.kernels import Array, batches, in_threads, lean_kernel, num_threads, subkernel
from rlpp_gtfs.routing.contraction import Hierarchy
from rlpp_gtfs.routing.dijkstra import Graph, Search, forget, new_search, pop, reach

_LANES = 16
"""The sources that share one sweep over the nodes."""
_PAIRS_PER_BATCH = 4096


class _Places(NamedTuple):
    """A row for each place: the ranks of its two nodes, and their offsets."""

    nodes: Array
    offsets: Array


class _Sweep(NamedTuple):
    """Each node's distance from a source in each lane. A row is stale until it is `reached`."""

    lanes: Array
    reached: Array


def pair_distances(
    hierarchy: Hierarchy, start: Array, start_s: Array, end: Array, end_s: Array
) -> Array:
    """Return the distance from each start to its own end, infinite where there is no way."""
    rank, up, down = hierarchy
    seconds = np.empty(len(start))

    def work(rows: Array) -> None:
        starts = _Places(rank[start[rows]], start_s[rows])
        ends = _Places(rank[end[rows]], end_s[rows])
        out = seconds[rows[0] : rows[-1] + 1]
        _meet(hierarchy, new_search(up), new_search(down), starts, ends, out)

    list(in_threads(work, batches(len(start), _PAIRS_PER_BATCH)))
    return seconds


def distance_table(
    hierarchy: Hierarchy, places: Array, offsets: Array, nodes: Array, *, inwards: bool
) -> Array:
    """Return the distances from each place to each node, or `inwards`, with a row for each node.

    Two sweeps over the nodes, up the ranks and then down, need no heap (PHAST, by Delling et al.).
    The sweep down visits only the given nodes and those above them.
    """
    rank, up, down = hierarchy
    rising, falling = (down, up) if inwards else (up, down)
    table = np.empty((len(nodes), len(places)), np.float32)
    rows = rank[nodes]
    sources = rank[places]
    wanted = np.zeros(len(rank), bool)
    wanted[rows] = True
    _add_those_above(falling, wanted)

    def work(first_columns: Array) -> None:
        sweep = _Sweep(np.empty((len(rank), _LANES)), np.empty(len(rank), bool))
        for first in first_columns.tolist():
            columns = slice(first, first + _LANES)
            _rise(rising, _Places(sources[columns], offsets[columns]), sweep)
            _fall(falling, wanted, sweep, rows, table, first)

    list(in_threads(work, np.array_split(np.arange(0, len(places), _LANES), num_threads())))
    return table


@lean_kernel
def _meet(
    hierarchy: Hierarchy,
    forward: Search,
    backward: Search,
    starts: _Places,
    ends: _Places,
    out: Array,
) -> None:
    """Climb from both ends of each pair in turn, until neither can improve on the best meeting."""
    _, up, down = hierarchy
    for pair in range(len(out)):
        forward_size = _start_at(forward, starts, pair)
        backward_size = _start_at(backward, ends, pair)
        best = np.inf
        while forward_size or backward_size:
            forward_size, best = _climb(up, down, forward, backward, forward_size, best)
            backward_size, best = _climb(down, up, backward, forward, backward_size, best)
        out[pair] = best


@subkernel
def _start_at(search: Search, places: _Places, row: int) -> int:
    """Begin a search at one place, and return the heap's size."""
    forget(search)
    size = 0
    for side in range(2):
        node = places.nodes[row, side]
        if places.offsets[row, side] < search.distance[node]:
            size = reach(search, size, node, places.offsets[row, side])
    return size


@subkernel
def _climb(
    rising: Graph, falling: Graph, own: Search, other: Search, size: int, best: float
) -> tuple[int, float]:
    """Settle one node, and return the heap's size and the best meeting so far."""
    if not size or own.heap_key[0] >= best:
        return 0, best
    key = own.heap_key[0]
    node = own.heap_node[0]
    size = pop(own.heap_key, own.heap_node, size)
    if key > own.distance[node]:
        return size, best
    # A node that is nearer by way of a higher one lies on no shortest path, and leads no further.
    for arc in range(falling.first[node], falling.first[node + 1]):
        if own.distance[falling.head[arc]] + falling.weight[arc] < key:
            return size, best
    for arc in range(rising.first[node], rising.first[node + 1]):
        reached = key + rising.weight[arc]
        if reached < own.distance[rising.head[arc]]:
            size = reach(own, size, rising.head[arc], reached)
    return size, min(best, key + other.distance[node])


@lean_kernel
def _add_those_above(graph: Graph, wanted: Array) -> None:
    """Mark all that the wanted nodes lead up to. Arcs are in order of rank, so one pass does it."""
    for arc in range(len(graph.head)):
        wanted[graph.head[arc]] |= wanted[graph.tail[arc]]


@lean_kernel
def _rise(graph: Graph, sources: _Places, sweep: _Sweep) -> None:
    """Find the distances by rising arcs alone, from one source in each lane."""
    lanes, reached = sweep
    for node in range(len(reached)):
        reached[node] = False
    for lane in range(len(sources.nodes)):
        for side in range(2):
            node = sources.nodes[lane, side]
            _touch(sweep, node)
            lanes[node, lane] = min(lanes[node, lane], sources.offsets[lane, side])
    for node in range(len(reached)):
        if reached[node]:
            for arc in range(graph.first[node], graph.first[node + 1]):
                _touch(sweep, graph.head[arc])
                _lower(lanes, graph.head[arc], node, graph.weight[arc])


@lean_kernel
def _fall(
    graph: Graph, wanted: Array, sweep: _Sweep, rows: Array, table: Array, first: int
) -> None:
    """Pass the distances down the ranks, and copy them to the table's columns from `first`."""
    for node in range(len(wanted) - 1, -1, -1):
        if wanted[node]:
            _touch(sweep, node)
            for arc in range(graph.first[node], graph.first[node + 1]):
                _lower(sweep.lanes, node, graph.head[arc], graph.weight[arc])
    for row in range(len(rows)):
        for lane in range(min(_LANES, table.shape[1] - first)):
            table[row, first + lane] = sweep.lanes[rows[row], lane]


@subkernel
def _touch(sweep: _Sweep, node: int) -> None:
    if not sweep.reached[node]:
        for lane in range(_LANES):
            sweep.lanes[node, lane] = np.inf
        sweep.reached[node] = True


@subkernel
def _lower(lanes: Array, node: int, by_way_of: int, weight: float) -> None:
    # Unsigned indices need no test for wrapping round, which lets the loop run as vectors.
    own = np.uint64(node)
    other = np.uint64(by_way_of)
    for lane in range(_LANES):
        lanes[own, lane] = min(lanes[own, lane], lanes[other, lane] + weight)
