"""Splicing two routes where they meet, so that each takes the other's tail.

A climb changes one route while the rest stay. This changes two at once, and so is scored on the
whole network.
"""

from typing import NamedTuple

import numpy as np

from rlpp_gtfs.kernels import Array, lean_kernel, subkernel
from rlpp_gtfs.network.routes.chance import below, uniform
from rlpp_gtfs.network.routes.shape import ShapeLimits
from rlpp_gtfs.network.standard.instance import Scorer, mean_ticks

_TRIES_PER_SPLICE = 30


class RouteTable(NamedTuple):
    """A row of `nodes` for each route, of which the first `size` are in use, and two spare rows."""

    nodes: Array
    size: Array


@lean_kernel
def splice_pairs(
    scorer: Scorer,
    routes: RouteTable,
    limits: ShapeLimits,
    count: int,
    temperature: float,
    dice: Array,
) -> float:
    """Anneal over so many splices, and return the mean ticks of the routes as they then are."""
    nodes, size = routes
    num_routes = len(size) - 2
    ticks = mean_ticks(scorer, nodes, size[:num_routes])
    for _ in range(_TRIES_PER_SPLICE * count):
        one = below(dice, num_routes)
        other = below(dice, num_routes)
        if count == 0 or one == other or not _write_spliced(routes, one, other, limits, dice):
            continue
        count -= 1
        _exchange(routes, one, num_routes)
        _exchange(routes, other, num_routes + 1)
        found = mean_ticks(scorer, nodes, size[:num_routes])
        if found < ticks - temperature * np.log(1 - uniform(dice)):
            ticks = found
        else:
            _exchange(routes, one, num_routes)
            _exchange(routes, other, num_routes + 1)
    return ticks


@subkernel
def _write_spliced(
    routes: RouteTable, one: int, other: int, limits: ShapeLimits, dice: Array
) -> bool:
    """Write two routes with their tails swapped into the spare rows, and say if that works."""
    nodes, size = routes
    if uniform(dice) < 0.5:
        for call in range(size[other] // 2):
            opposite = size[other] - 1 - call
            nodes[other, call], nodes[other, opposite] = nodes[other, opposite], nodes[other, call]
    meets, other_meets = below(dice, size[one]), 0
    while other_meets < size[other] and nodes[other, other_meets] != nodes[one, meets]:
        other_meets += 1
    if other_meets == size[other]:
        return False
    spare = len(size) - 2
    return _write_joined(
        routes, spare, (one, meets), (other, other_meets), limits
    ) and _write_joined(routes, spare + 1, (other, other_meets), (one, meets), limits)


@subkernel
def _write_joined(
    routes: RouteTable, row: int, start: tuple[int, int], tail: tuple[int, int], limits: ShapeLimits
) -> bool:
    """Write one route up to a call and then another from a call, if that makes a valid route."""
    nodes, size = routes
    size[row] = start[1] + size[tail[0]] - tail[1]
    if not limits.min_stops <= size[row] <= limits.max_stops:
        return False
    for call in range(size[row]):
        is_start = call < start[1]
        node = nodes[start[0], call] if is_start else nodes[tail[0], tail[1] + call - start[1]]
        for earlier in range(0 if is_start else start[1]):
            if nodes[row, earlier] == node:
                return False
        nodes[row, call] = node
    return True


@subkernel
def _exchange(routes: RouteTable, one: int, other: int) -> None:
    nodes, size = routes
    size[one], size[other] = size[other], size[one]
    for call in range(nodes.shape[1]):
        nodes[one, call], nodes[other, call] = nodes[other, call], nodes[one, call]
