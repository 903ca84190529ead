"""The turns that a bus can make from one road edge into the next, and what each costs."""

import numpy as np

from rlpp_gtfs.city.roads import Roads
from rlpp_gtfs.kernels import Array, runs_from
from rlpp_gtfs.routing.dijkstra import Graph, build_graph

# Costs are in metres of main road.
_RIGHT_ANGLE_COST = 120.0
_U_TURN_COST = 3000.0
_U_TURN_DEGREES = 150.0
_GENTLE_DEGREES = 20.0
_HEADING_REACH_M = 10.0


class Turns:
    """The turns among some `edges`, as a `graph` whose nodes are road edges."""

    def __init__(self, roads: Roads, edges: Array) -> None:
        early = roads.points_on_edges(np.minimum(_HEADING_REACH_M, roads.length_m))
        late = roads.points_on_edges(np.maximum(roads.length_m - _HEADING_REACH_M, 0))
        self._leaving = _bearings(early - roads.node_xy[roads.tail])
        self._arriving = _bearings(roads.node_xy[roads.head] - late)

        before, after = _joined_pairs(roads, edges)
        cost = _turn_cost(self.degrees(before, after))
        self.graph: Graph = build_graph(len(roads.tail), before, after, cost, after)

    def degrees(self, before: Array, after: Array) -> Array:
        """Return the angles, from 0 to 180, of turning from some edges into others."""
        return np.abs((self._leaving[after] - self._arriving[before] + 180) % 360 - 180)


def _joined_pairs(roads: Roads, edges: Array) -> tuple[Array, Array]:
    """Return every pair of the edges in which the second starts where the first ends."""
    tail = roads.tail[edges]
    head = roads.head[edges]
    exits = build_graph(len(roads.node_xy), tail, head, roads.length_m[edges], edges)
    num_exits = np.diff(exits.first)[head]
    return np.repeat(edges, num_exits), exits.label[runs_from(exits.first[head], num_exits)]


def _turn_cost(degrees: Array) -> Array:
    cost = _RIGHT_ANGLE_COST * np.maximum(degrees - _GENTLE_DEGREES, 0) / (90 - _GENTLE_DEGREES)
    return np.where(degrees > _U_TURN_DEGREES, _U_TURN_COST, cost)


def _bearings(steps: Array) -> Array:
    return np.degrees(np.arctan2(*steps.T))
