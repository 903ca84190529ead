"""The hops that the roads allow: from each bay to those that a bus would reach next.

It is Dijkstra's algorithm over turns. A path is closed once it has passed a bay, and the search
ends when no open path is left. So a hop is a best path with no bay on it, and every best path
between two bays is a chain of hops that calls at each bay that it passes.
"""

from typing import NamedTuple

import numpy as np

from rlpp_gtfs.city.roads import Rank
from rlpp_gtfs.kernels import Array, batches, in_threads, kernel, subkernel
from rlpp_gtfs.network.streets.bays import OFF_ROADS, Bay
from rlpp_gtfs.routing.bus_paths.buses import Buses
from rlpp_gtfs.routing.dijkstra import Graph, pop, push

_LEAST_GAP_M = 110.0
"""A bus passes a bay that comes this soon after another, and may call at either."""
_LONGEST_HOP_M = 15_000.0
_SMALL_STREET_FACTOR = 15.0
"""On small streets a hop is a fifteenth as long at most: a kilometre."""
_BAYS_AT_ONCE = 512


class RoadHops(NamedTuple):
    """Hops from the bay `tail` to the bay `head`. Hop `h` has the edges from `first_edge[h]`."""

    tail: Array
    head: Array
    first_edge: Array
    edges: Array


class _Layout(NamedTuple):
    """The turns between states, which are each on a road edge, and each edge's bays in order."""

    turns: Graph
    state_edge: Array
    cost: Array
    length_m: Array
    stretch: Array
    first_bay: Array
    bay: Array
    bay_edge: Array
    offset_m: Array


class _Paths(NamedTuple):
    """For each state: the cost and the metres to its end, and where its path first met a bay.

    `is_open` is whether the best path to the state so far may still end at a bay.
    """

    cost: Array
    metres: Array
    stretch: Array
    met_bay_m: Array
    previous: Array
    source: Array
    is_open: Array


def road_hops(bays: list[Bay], buses: Buses) -> RoadHops:
    """Return the hops between the bays that lie on the roads."""
    roads = buses.roads
    bay_edge = np.array([bay.edge for bay in bays], np.int64)
    offset_m = np.array([bay.offset_m for bay in bays], float)
    on_roads = np.lexsort((offset_m, bay_edge))[(bay_edge == OFF_ROADS).sum() :]
    is_small = (roads.rank > Rank.COLLECTOR) & ~buses.served_today
    layout = _Layout(
        turns=buses.turns,
        state_edge=buses.road_edge,
        cost=buses.cost,
        length_m=roads.length_m,
        stretch=roads.length_m * np.where(is_small, _SMALL_STREET_FACTOR, 1.0),
        first_bay=np.searchsorted(bay_edge[on_roads], np.arange(len(roads.tail) + 1)),
        bay=on_roads,
        bay_edge=bay_edge,
        offset_m=offset_m,
    )

    def search(rows: Array) -> tuple[Array, Array, Array, Array]:
        num_states = len(layout.state_edge)
        cost, metres, stretch, met_bay_m = np.zeros((4, num_states))
        previous, source = np.full((2, num_states), -1)
        is_open = np.zeros(num_states, bool)
        paths = _Paths(cost, metres, stretch, met_bay_m, previous, source, is_open)
        heap_size = len(layout.turns.head) + 3
        return _hops_from(
            layout, on_roads[rows], paths, np.empty(heap_size), np.empty(heap_size, int)
        )

    found = list(in_threads(search, batches(len(on_roads), _BAYS_AT_ONCE) or [np.arange(0)]))
    tail, head, sizes, edges = map(np.concatenate, zip(*found, strict=True))
    return RoadHops(tail, head, np.append(0, np.cumsum(sizes)), edges)


@kernel
def _hops_from(
    layout: _Layout, sources: Array, paths: _Paths, keys: Array, entries: Array
) -> tuple[Array, Array, Array, Array]:
    """Return the tails, heads and numbers of edges of some bays' hops, and their edges in order."""
    tails = [0][:0]
    heads = [0][:0]
    sizes = [0][:0]
    edges = [0][:0]
    turns = layout.turns
    for source in sources:
        start = layout.bay_edge[source]
        paths.source[start] = source
        paths.previous[start] = -1
        paths.cost[start] = paths.stretch[start] = 0.0
        paths.metres[start] = layout.length_m[start] - layout.offset_m[source]
        paths.met_bay_m[start] = np.inf
        paths.is_open[start] = True
        size = push(keys, entries, 0, 0.0, start)
        num_open = 1
        while num_open:
            key, state = keys[0], entries[0]
            size = pop(keys, entries, size)
            if key > paths.cost[state]:
                continue
            was_open = paths.is_open[state]
            num_open -= was_open
            edge = layout.state_edge[state]
            for bay in layout.bay[layout.first_bay[edge] : layout.first_bay[edge + 1]]:
                metres = paths.metres[state] - layout.length_m[edge] + layout.offset_m[bay]
                if was_open and _LEAST_GAP_M <= metres < paths.met_bay_m[state] + _LEAST_GAP_M:
                    paths.met_bay_m[state] = min(paths.met_bay_m[state], metres)
                    tails.append(source)
                    heads.append(bay)
                    sizes.append(_append_path(layout, paths, state, edges))
            is_open = (
                was_open
                and paths.metres[state] < paths.met_bay_m[state] + _LEAST_GAP_M
                and paths.stretch[state] < _LONGEST_HOP_M
            )
            for arc in range(turns.first[state], turns.first[state + 1]):
                after = turns.head[arc]
                cost = key + turns.weight[arc] + layout.cost[after]
                is_known = paths.source[after] == source
                if not is_known or cost < paths.cost[after]:
                    # A path that is beaten, such as a dear U-turn, need not be waited for.
                    num_open -= is_known and paths.is_open[after]
                    num_open += is_open
                    paths.is_open[after] = is_open
                    _extend(layout, paths, state, after, cost)
                    size = push(keys, entries, size, cost, after)
    return np.array(tails), np.array(heads), np.array(sizes), np.array(edges)


@subkernel
def _extend(layout: _Layout, paths: _Paths, state: int, after: int, cost: float) -> None:
    edge = layout.state_edge[after]
    paths.source[after] = paths.source[state]
    paths.previous[after] = state
    paths.cost[after] = cost
    paths.metres[after] = paths.metres[state] + layout.length_m[edge]
    paths.stretch[after] = paths.stretch[state] + layout.stretch[edge]
    paths.met_bay_m[after] = paths.met_bay_m[state]


@kernel
def _append_path(layout: _Layout, paths: _Paths, last: int, edges: list[int]) -> int:
    """Append the edges from the source to a state, and return how many they are."""
    first, state = len(edges), last
    while state >= 0:
        edges.append(layout.state_edge[state])
        state = paths.previous[state]
    count = len(edges) - first
    for step in range(count // 2):
        edges[first + step], edges[-1 - step] = edges[-1 - step], edges[first + step]
    return count
