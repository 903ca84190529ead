"""The search for a bus's path: A* over turns, at a higher cost away from a corridor."""

from typing import NamedTuple

import numpy as np

from rlpp_gtfs.city.geometry import resample
from rlpp_gtfs.kernels import Array, lean_kernel, subkernel
from rlpp_gtfs.routing.dijkstra import Graph, Search, forget, pop, push

_OFF_CORRIDOR_FACTOR = 3.0
_CELLS_IN_REACH = 3
_MAX_CELLS_ACROSS = 4000


class Streets(NamedTuple):
    """The turns between road edges, and each edge's cost, middle and end. No edge costs under `least_rate` a metre."""

    turns: Graph
    cost: Array
    middle_xy: Array
    head_xy: Array
    least_rate: float


class Band(NamedTuple):
    """A corridor, as the cells of a grid that lie `inside` it. With no cells, everywhere is inside."""

    inside: Array
    corner: Array
    cell_m: float


def band_along(line: Array | None, reach_m: float) -> Band:
    """Return the corridor within reach of a line, if there is one."""
    if line is None:
        return Band(np.zeros((0, 0), bool), np.zeros(2), 1.0)
    extent = np.ptp(line, axis=0)
    cell_m = max(reach_m / _CELLS_IN_REACH, float(extent.max()) / _MAX_CELLS_ACROSS)
    corner = line.min(axis=0) - (_CELLS_IN_REACH + 1) * cell_m
    inside = np.zeros((extent / cell_m).astype(int) + 2 * _CELLS_IN_REACH + 3, bool)
    _stamp(inside, ((resample(line, cell_m) - corner) / cell_m).astype(np.int64))
    return Band(inside, corner, cell_m)


@lean_kernel
def steer(
    streets: Streets,
    band: Band,
    search: Search,
    sources: Array,
    offsets: Array,
    targets: Array,
    extra: Array,
    goal: Array,
) -> None:
    """Search from the ends of the sources to those of the targets, which lie near a goal.

    The distance is final for the target with the least distance plus `extra`, which must be at least `least_rate` for
    each metre between it and the goal. Where `extra` is infinite, it is final for all of them.
    """
    turns, distance, keys, nodes = streets.turns, search.distance, search.heap_key, search.heap_node
    forget(search)
    size, remaining, limit = 0, len(targets), np.inf
    for index in range(len(sources)):
        size = _offer(streets, search, goal, size, sources[index], offsets[index], -1)
    for edge in targets:
        search.wanted[edge] = True
    while size and remaining and keys[0] <= limit:
        key, edge = keys[0], nodes[0]
        size = pop(keys, nodes, size)
        if key > distance[edge] + _at_least(streets, edge, goal) + 1e-6:
            continue
        for index in range(len(targets) if search.wanted[edge] else 0):
            if targets[index] == edge:
                remaining, limit, search.wanted[edge] = (
                    remaining - 1,
                    min(limit, distance[edge] + extra[index]),
                    False,
                )
        for arc in range(turns.first[edge], turns.first[edge + 1]):
            after = turns.head[arc]
            cost = streets.cost[after] * (
                1.0 if _is_inside(band, streets.middle_xy, after) else _OFF_CORRIDOR_FACTOR
            )
            size = _offer(
                streets, search, goal, size, after, distance[edge] + turns.weight[arc] + cost, arc
            )
    for edge in targets:
        search.wanted[edge] = False


@subkernel
def _offer(
    streets: Streets, search: Search, goal: Array, size: int, edge: int, distance: float, arc: int
) -> int:
    if distance >= search.distance[edge] - 1e-6 or size + 1 >= len(search.heap_key):
        return size
    if search.distance[edge] == np.inf:
        search.touched[search.num_touched[0]] = edge
        search.num_touched[0] += 1
    search.distance[edge], search.via[edge] = distance, arc
    return push(
        search.heap_key, search.heap_node, size, distance + _at_least(streets, edge, goal), edge
    )


@subkernel
def _at_least(streets: Streets, edge: int, goal: Array) -> float:
    x, y = streets.head_xy[edge, 0] - goal[0], streets.head_xy[edge, 1] - goal[1]
    return streets.least_rate * np.sqrt(x * x + y * y)


@subkernel
def _is_inside(band: Band, xy: Array, row: int) -> bool:
    across, up = (
        (xy[row, 0] - band.corner[0]) / band.cell_m,
        (xy[row, 1] - band.corner[1]) / band.cell_m,
    )
    on_grid = 0 <= across < band.inside.shape[0] and 0 <= up < band.inside.shape[1]
    return band.inside[int(across), int(up)] if on_grid else not band.inside.size


@lean_kernel
def _stamp(inside: Array, cells: Array) -> None:
    for row in range(len(cells)):
        for across in range(-_CELLS_IN_REACH, _CELLS_IN_REACH + 1):
            for up in range(-_CELLS_IN_REACH, _CELLS_IN_REACH + 1):
                inside[cells[row, 0] + across, cells[row, 1] + up] |= (
                    across**2 + up**2 <= _CELLS_IN_REACH**2 + 1
                )
