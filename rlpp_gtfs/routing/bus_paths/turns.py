"""The turns that a bus can make from one road edge into the next, and what each costs.

A banned turn from one edge into the next is simply left out. A ban on three or more edges in a row,
such as a U-turn across a divided road, needs a memory of where the bus came from. So each start of
such a manoeuvre gets a node of its own, which is a copy of the last edge driven, and from which the
banned ending is missing. These are the states of Aho and Corasick's matcher for sets of words.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from rlpp_gtfs.city.roads import Roads
from rlpp_gtfs.kernels import Array, runs_from, subkernel
from rlpp_gtfs.routing.dijkstra import Graph, build_graph, in_largest_component

# Costs are in metres of main road.
_RIGHT_ANGLE_COST = 120.0
_U_TURN_COST = 3000.0
_U_TURN_DEGREES = 150.0
_GENTLE_DEGREES = 20.0
_HEADING_REACH_M = 10.0


class Bearings(NamedTuple):
    """The directions, in degrees, in which each road edge starts and ends."""

    leaving: Array
    arriving: Array


@subkernel
def turn_degrees(bearings: Bearings, before: Any, after: Any) -> Any:
    """Return the angle, from 0 to 180, of turning from an edge into another, or from many."""
    return abs((bearings.leaving[after] - bearings.arriving[before] + 180) % 360 - 180)


class Turns:
    """The turns among some edges, as a `graph` whose nodes are the road edges and then copies.

    `road_edge` is the edge that each node stands for. A bus can get from any of the `connected`
    nodes to any other, and no turn leads elsewhere.
    """

    def __init__(self, roads: Roads, edges: Array) -> None:
        early = roads.points_on_edges(np.minimum(_HEADING_REACH_M, roads.length_m))
        late = roads.points_on_edges(np.maximum(roads.length_m - _HEADING_REACH_M, 0))
        self.bearings = Bearings(
            leaving=_bearings(early - roads.node_xy[roads.tail]),
            arriving=_bearings(roads.node_xy[roads.head] - late),
        )

        turns = _joined_pairs(roads, edges)
        self.road_edge = np.arange(len(roads.tail))
        self.connected = edges
        if roads.banned_turns:
            turns, self.road_edge = _without_banned(turns, len(roads.tail), roads.banned_turns)
            self.connected = np.unique(turns[in_largest_component(len(self.road_edge), *turns.T)])
            turns = turns[np.isin(turns[:, 1], self.connected)]
        before, after = np.ascontiguousarray(turns.T)
        cost = _turn_cost(
            turn_degrees(self.bearings, self.road_edge[before], self.road_edge[after])
        )
        self.graph: Graph = build_graph(len(self.road_edge), before, after, cost, after)


def _joined_pairs(roads: Roads, edges: Array) -> Array:
    """Return a row for each pair of edges in which the second starts where the first ends."""
    tail = roads.tail[edges]
    head = roads.head[edges]
    exits = build_graph(len(roads.node_xy), tail, head, roads.length_m[edges], edges)
    num_exits = np.diff(exits.first)[head]
    after = exits.label[runs_from(exits.first[head], num_exits)]
    return np.column_stack([np.repeat(edges, num_exits), after])


def _without_banned(
    pairs: Array, num_edges: int, manoeuvres: Sequence[tuple[int, ...]]
) -> tuple[Array, Array]:
    """Return the turns between nodes that complete no banned manoeuvre, and each node's edge."""
    banned = set(manoeuvres)
    starts = sorted({each[:length] for each in banned for length in range(2, len(each))})
    copies = {start: num_edges + number for number, start in enumerate(starts)}
    first_edges = sorted({each[0] for each in banned})
    nodes = {(edge,): edge for edge in first_edges} | copies

    exits: dict[int, list[int]] = {driven[-1]: [] for driven in nodes}
    for before, after in pairs[np.isin(pairs[:, 0], list(exits))].tolist():
        exits[before].append(after)
    turns = []
    for driven, node in nodes.items():
        for edge in exits[driven[-1]]:
            endings = [(*driven[skipped:], edge) for skipped in range(len(driven))]
            if banned.isdisjoint(endings):
                remembered = (copies[ending] for ending in endings if ending in copies)
                turns.append((node, next(remembered, edge)))

    unaffected = pairs[~np.isin(pairs[:, 0], first_edges)]
    road_edge = np.array([*range(num_edges), *(start[-1] for start in starts)])
    return np.vstack([unaffected, np.array(turns, np.int64).reshape(-1, 2)]), road_edge


def _turn_cost(degrees: Array) -> Array:
    cost = _RIGHT_ANGLE_COST * np.maximum(degrees - _GENTLE_DEGREES, 0) / (90 - _GENTLE_DEGREES)
    return np.where(degrees > _U_TURN_DEGREES, _U_TURN_COST, cost)


def _bearings(steps: Array) -> Array:
    return np.degrees(np.arctan2(*steps.T))
