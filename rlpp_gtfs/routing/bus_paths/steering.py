"""The search for a bus's path: A* over turns, at a higher cost away from a corridor.

A node of the search is a road edge, and its distance is the cost of reaching that edge's end. No
metre costs less than the cheapest rate, so that rate times the straight line to the goal never
overestimates what is left. Landmarks give a far closer bound (ALT, by Goldberg and Harrelson): what
is left is at least a landmark's cost to the targets less its cost to here, and likewise backwards.

The corridor is a grid of cells, which makes its test one look-up.
"""

from typing import NamedTuple

import numpy as np

from rlpp_gtfs.kernels import Array, kernel, lean_kernel, subkernel
from rlpp_gtfs.lanes import LANES, Lanes, greatest, lane_rows, lesser, load, minus, plus, spread
from rlpp_gtfs.routing.dijkstra import (
    NO_ARC,
    Graph,
    Search,
    build_graph,
    forget,
    grow,
    new_search,
    pop,
    push,
    set_distance,
)

_OFF_CORRIDOR_FACTOR = 3.0
_CELLS_IN_REACH = 3
_MAX_CELLS_ACROSS = 4000
_TOLERANCE = 1e-6


class Streets(NamedTuple):
    """The turns between road edges, and each edge's cost, middle and end.

    No edge costs under `least_rate` a metre. The costs from and to the landmarks have a row of
    lanes for each edge, or else no rows.
    """

    turns: Graph
    cost: Array
    middle_xy: Array
    head_xy: Array
    least_rate: float
    from_landmarks: Array
    to_landmarks: Array


class Ends(NamedTuple):
    """Edges at which a path may start, or at which it may end, and what each choice costs."""

    edges: Array
    cost: Array


class Band(NamedTuple):
    """A corridor, as the cells of a grid that lie `inside` it. With no cells, all is inside."""

    inside: Array
    west: float
    south: float
    cell_m: float


class _Goal(NamedTuple):
    """The point that the targets lie near, and what the landmarks know of them.

    That is the least, over the targets, of their own cost plus that from each landmark, and of
    their own cost less that to each landmark.
    """

    xy: Array
    from_landmarks: Lanes
    to_landmarks: Lanes


def with_landmarks(streets: Streets, connected: Array) -> Streets:
    """Return the streets with a landmark on the outermost connected edge in each direction."""
    turns = streets.turns
    cost = turns.weight + streets.cost[turns.head]
    backwards = build_graph(len(streets.cost), turns.head, turns.tail, cost, turns.label)
    angles = 2 * np.pi * np.arange(LANES) / LANES
    outwards = streets.head_xy[connected] @ np.array([np.cos(angles), np.sin(angles)])
    landmarks = connected[outwards.argmax(axis=0)]
    tables = []
    for graph in turns._replace(weight=cost), backwards:
        search = new_search(graph)
        table = lane_rows(len(streets.cost))
        for lane in range(LANES):
            grow(graph, search, landmarks[[lane]], np.zeros(1), connected)
            table[:, lane] = search.distance
        tables.append(table)
    return streets._replace(from_landmarks=tables[0], to_landmarks=tables[1])


def no_band() -> Band:
    """Return the corridor that everything is inside."""
    return Band(np.zeros((0, 0), bool), 0.0, 0.0, 1.0)


@kernel
def band_along(line: Array, reach_m: float) -> Band:
    """Return the corridor within reach of a line. Everything is inside that of an empty one."""
    if not len(line):
        return Band(np.zeros((0, 0), np.bool_), 0.0, 0.0, 1.0)
    west, east = _extent(line, 0)
    south, north = _extent(line, 1)
    cell_m = max(reach_m / _CELLS_IN_REACH, max(east - west, north - south) / _MAX_CELLS_ACROSS)
    margin = _CELLS_IN_REACH + 1
    across = int((east - west) / cell_m) + 1 + 2 * margin
    up = int((north - south) / cell_m) + 1 + 2 * margin
    inside = np.zeros((across, up), np.bool_)
    band = Band(inside, west - margin * cell_m, south - margin * cell_m, cell_m)
    _mark_line(band, line)
    return band


@lean_kernel
def steer(
    streets: Streets, band: Band, search: Search, sources: Ends, targets: Ends, goal_xy: Array
) -> None:
    """Search from the ends of the sources to those of the targets, which lie near a goal.

    The distance is final for the target with the least distance plus cost. That cost must be at
    least `least_rate` for each metre between the target and the goal. Where the costs are infinite,
    the distance is final for every target, and there must be no landmarks.
    """
    turns = streets.turns
    goal = _goal(streets, targets, goal_xy)
    forget(search)
    size = 0
    for index in range(len(sources.edges)):
        edge = sources.edges[index]
        size = _offer(streets, search, goal, size, edge, sources.cost[index], NO_ARC)
    for edge in targets.edges:
        search.wanted[edge] = True

    remaining = len(targets.edges)
    best = np.inf
    while size and remaining and search.heap_key[0] <= best:
        key = search.heap_key[0]
        edge = search.heap_node[0]
        size = pop(search.heap_key, search.heap_node, size)
        if key > search.distance[edge] + _at_least(streets, edge, goal) + _TOLERANCE:
            continue  # the edge was queued again since, by a cheaper way
        if search.wanted[edge]:
            search.wanted[edge] = False
            for index in range(len(targets.edges)):
                if targets.edges[index] == edge:
                    remaining -= 1
                    best = min(best, search.distance[edge] + targets.cost[index])
        for arc in range(turns.first[edge], turns.first[edge + 1]):
            after = turns.head[arc]
            factor = 1.0 if _is_inside(band, streets.middle_xy, after) else _OFF_CORRIDOR_FACTOR
            distance = search.distance[edge] + turns.weight[arc] + streets.cost[after] * factor
            size = _offer(streets, search, goal, size, after, distance, arc)

    for edge in targets.edges:
        search.wanted[edge] = False


@subkernel
def _offer(
    streets: Streets, search: Search, goal: _Goal, size: int, edge: int, distance: float, arc: int
) -> int:
    """Queue an edge if this way to it is the cheapest yet, and return the heap's size."""
    if distance >= search.distance[edge] - _TOLERANCE or size + 1 >= len(search.heap_key):
        return size
    set_distance(search, edge, distance)
    search.via[edge] = arc
    key = distance + _at_least(streets, edge, goal)
    return push(search.heap_key, search.heap_node, size, key, edge)


@subkernel
def _goal(streets: Streets, targets: Ends, xy: Array) -> _Goal:
    from_landmarks = to_landmarks = spread(np.inf)
    if len(streets.from_landmarks):
        for index in range(len(targets.edges)):
            edge = targets.edges[index]
            cost = spread(targets.cost[index])
            from_landmarks = lesser(from_landmarks, plus(load(streets.from_landmarks, edge), cost))
            to_landmarks = lesser(to_landmarks, minus(cost, load(streets.to_landmarks, edge)))
    return _Goal(xy, from_landmarks, to_landmarks)


@subkernel
def _at_least(streets: Streets, edge: int, goal: _Goal) -> float:
    """Return a lower bound on the cost from an edge's end to the goal."""
    if len(streets.from_landmarks):
        ahead = greatest(minus(goal.from_landmarks, load(streets.from_landmarks, edge)))
        behind = greatest(plus(goal.to_landmarks, load(streets.to_landmarks, edge)))
        return max(ahead, behind, 0.0)
    x = streets.head_xy[edge, 0] - goal.xy[0]
    y = streets.head_xy[edge, 1] - goal.xy[1]
    return streets.least_rate * np.sqrt(x * x + y * y)


@subkernel
def _is_inside(band: Band, xy: Array, row: int) -> bool:
    across = (xy[row, 0] - band.west) / band.cell_m
    up = (xy[row, 1] - band.south) / band.cell_m
    on_grid = 0 <= across < band.inside.shape[0] and 0 <= up < band.inside.shape[1]
    return band.inside[int(across), int(up)] if on_grid else not band.inside.size


@subkernel
def _extent(line: Array, axis: int) -> tuple[float, float]:
    least = most = line[0, axis]
    for vertex in range(len(line)):
        least = min(least, line[vertex, axis])
        most = max(most, line[vertex, axis])
    return least, most


@subkernel
def _mark_line(band: Band, line: Array) -> None:
    """Mark the cells around points along a line, which are at most a cell apart."""
    for vertex in range(len(line)):
        ahead = min(vertex + 1, len(line) - 1)
        x = line[ahead, 0] - line[vertex, 0]
        y = line[ahead, 1] - line[vertex, 1]
        num_steps = int(np.sqrt(x * x + y * y) / band.cell_m) + 1
        for step in range(num_steps):
            across = (line[vertex, 0] + x * step / num_steps - band.west) / band.cell_m
            up = (line[vertex, 1] + y * step / num_steps - band.south) / band.cell_m
            _mark_disc(band.inside, int(across), int(up))


@subkernel
def _mark_disc(inside: Array, middle_across: int, middle_up: int) -> None:
    for across in range(-_CELLS_IN_REACH, _CELLS_IN_REACH + 1):
        for up in range(-_CELLS_IN_REACH, _CELLS_IN_REACH + 1):
            if across**2 + up**2 <= _CELLS_IN_REACH**2 + 1:
                inside[np.uint64(middle_across + across), np.uint64(middle_up + up)] = True
