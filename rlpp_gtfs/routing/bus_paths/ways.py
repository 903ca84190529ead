"""A bus's best way from near one point to near another, compiled from end to end.

The generator asks for thousands of ways, on all cores, so no step here needs the interpreter. A way
may start and end on any street nearby, so it makes no hook to reach one side of a divided road.
"""

from typing import NamedTuple

import numpy as np

from rlpp_gtfs.kernels import Array, allocating_subkernel, kernel, subkernel
from rlpp_gtfs.routing.bus_paths.steering import Ends, Streets, band_along, steer
from rlpp_gtfs.routing.dijkstra import Search, trace_back

_CORRIDOR_M = 100.0
_TERMINAL_CHOICE_M = 150.0
"""A way may end on any street that is at most this much farther off than the nearest."""
_TERMINAL_COST_PER_M = 2.5


class Terminals(NamedTuple):
    """The edges at which a way may start, or may end, from west to east by that end of theirs."""

    edges: Array
    x: Array
    y: Array


class WayMap(NamedTuple):
    """All that finding a way takes. `road_edge` has an entry for each edge of the `streets`.

    Road edge `e` has the rows of `vertex_xy` from `first_vertex[e]` to `first_vertex[e + 1] - 1`.
    """

    streets: Streets
    starts: Terminals
    ends: Terminals
    road_edge: Array
    first_vertex: Array
    vertex_xy: Array


class Way(NamedTuple):
    """Joined road edges, and the line that they make."""

    edges: Array
    xy: Array


def terminals_at(edges: Array, xy: Array) -> Terminals:
    """Return some edges, each with one of its ends, in order."""
    order = np.argsort(xy[:, 0], kind="stable")
    return Terminals(edges[order], xy[order, 0], xy[order, 1])


@kernel
def way_between(roads: WayMap, search: Search, start: Array, end: Array, along: Array) -> Way:
    """Return the best way between two points. It keeps close to a line, unless that is empty."""
    sources = _terminals_near(roads.starts, start)
    for index in range(len(sources.edges)):
        sources.cost[index] += roads.streets.cost[sources.edges[index]]
    targets = _terminals_near(roads.ends, end)
    steer(roads.streets, band_along(along, _CORRIDOR_M), search, sources, targets, end)

    edges = _road_edges_to(roads, search, _best_target(search, targets))
    num_vertices = 1
    for edge in edges:
        num_vertices += roads.first_vertex[edge + 1] - roads.first_vertex[edge] - 1
    way = Way(edges, np.empty((num_vertices, 2)))
    _set_line(roads, way)
    return way


@allocating_subkernel
def _terminals_near(terminals: Terminals, point: Array) -> Ends:
    """Return the edges whose end is near a point, each at a cost for that distance."""
    first, end, reach_m = _strip_around(terminals, point)
    edges = np.empty(end - first, np.int64)
    cost = np.empty(end - first)
    count = 0
    for row in range(first, end):
        metres = _metres_to(terminals, row, point)
        edges[count] = terminals.edges[row]
        cost[count] = _TERMINAL_COST_PER_M * metres
        count += metres <= reach_m
    return Ends(edges[:count], cost[:count])


@subkernel
def _strip_around(terminals: Terminals, point: Array) -> tuple[int, int, float]:
    """Return the span of the rows that may be near a point, and how far counts as near."""
    first = 0
    end = len(terminals.x)
    while first < end:  # a bisection, for the first row east of the point
        middle = (first + end) // 2
        if terminals.x[middle] < point[0]:
            first = middle + 1
        else:
            end = middle
    reach_m = np.inf
    while True:
        west_m = point[0] - terminals.x[first - 1] if first else np.inf
        east_m = terminals.x[end] - point[0] if end < len(terminals.x) else np.inf
        if min(west_m, east_m) > reach_m or west_m == east_m == np.inf:
            return first, end, reach_m
        if west_m < east_m:
            row = first = first - 1
        else:
            row = end
            end += 1
        reach_m = min(reach_m, _metres_to(terminals, row, point) + _TERMINAL_CHOICE_M)


@subkernel
def _metres_to(terminals: Terminals, row: int, point: Array) -> float:
    return np.sqrt((terminals.x[row] - point[0]) ** 2 + (terminals.y[row] - point[1]) ** 2)


@subkernel
def _best_target(search: Search, targets: Ends) -> int:
    best = targets.edges[0]
    least = np.inf
    for index in range(len(targets.edges)):
        cost = search.distance[targets.edges[index]] + targets.cost[index]
        if cost < least:
            best = targets.edges[index]
            least = cost
    return best


@allocating_subkernel
def _road_edges_to(roads: WayMap, search: Search, target: int) -> Array:
    """Return the road edges of the way that the last search found to a target."""
    tail = roads.streets.turns.tail
    # The heap is not needed once a search has ended.
    arcs = search.heap_node[trace_back(tail, search.via, target, search.heap_node) :]
    edges = np.empty(len(arcs) + 1, np.int64)
    for index in range(len(arcs)):
        edges[index] = roads.road_edge[tail[arcs[index]]]
    edges[-1] = roads.road_edge[target]
    return edges


@subkernel
def _set_line(roads: WayMap, way: Way) -> None:
    """Join the edges' vertices. Each edge's first is the last of the one before."""
    row = 0
    for edge in way.edges:
        for vertex in range(roads.first_vertex[edge], roads.first_vertex[edge + 1]):
            way.xy[row, 0] = roads.vertex_xy[vertex, 0]
            way.xy[row, 1] = roads.vertex_xy[vertex, 1]
            row += 1
        row -= 1
