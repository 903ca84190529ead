"""Paths that a bus would take: on the bigger roads, with few turns and no U-turns."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from rlpp_gtfs.city.geometry import LineTree, distances_along, resample
from rlpp_gtfs.city.roads import Roads
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.lanes import lane_rows
from rlpp_gtfs.routing.bus_paths.paths import RoadPath
from rlpp_gtfs.routing.bus_paths.steering import (
    Band,
    Ends,
    Streets,
    band_along,
    no_band,
    steer,
    with_landmarks,
)
from rlpp_gtfs.routing.bus_paths.turns import Bearings, Turns
from rlpp_gtfs.routing.bus_paths.ways import WayMap, terminals_at
from rlpp_gtfs.routing.dijkstra import Search, arcs_to, in_largest_component, new_search

ON_ROAD_M = 100.0
"""A stop this close to a street for buses is on it."""

# Costs are in metres of main road.
_COST_BY_RANK = np.array([1.5, 1.0, 1.2, 1.9, 5.0])
_SERVED_TODAY_COST = 0.75
_KERB_COST_PER_M = 6.0
_OVERSHOOT_COST_PER_M = 60.0

_ON_SHAPE_M = 15.0
_SPEED_SAMPLE_M = 50.0
_KERB_CHOICE_M = 25.0
"""A stop may be served from any street that is at most this much farther off than the nearest."""
_COST_DECIMALS = 7


class _Trail(NamedTuple):
    """A way past the points so far: its edges, in `pieces`, and where it `calls` at each point.

    A call is the position of an edge in the way, and the share of that edge before the point.
    """

    pieces: list[Array]
    calls: list[tuple[int, float]]


class _Hop(NamedTuple):
    """For each edge that could serve a point: the edges that lead there, and what they cost."""

    legs: list[Array]
    cost: Array


class Buses:
    """The roads as a bus sees them: a graph whose nodes are road edges and whose arcs are turns.

    Streets along `served_today`, which are lines in metres, are preferred.

    Attributes
    ----------
    edges
        The road edges that a bus can both reach and leave.
    turns
        The graph. An arc's weight is the cost of its turn, in metres of main road.
    road_edge, cost
        The road edge that each node of the graph stands for, and the cost of driving it. The
        nodes are the road edges, and then the copies of some that turn restrictions need.
    """

    def __init__(self, roads: Roads, served_today: list[Array]) -> None:
        self.roads = roads
        edges = np.flatnonzero(roads.bus)
        connected = in_largest_component(len(roads.node_xy), roads.tail[edges], roads.head[edges])
        self._turns = Turns(roads, edges[connected])
        self.turns = self._turns.graph
        self.road_edge = self._turns.road_edge
        # The trees hold these nodes of the graph, in this order.
        self._nodes = self._turns.connected
        edges = self.road_edge[self._nodes]
        self.edges = np.flatnonzero(np.bincount(edges))
        if not len(self.edges):
            raise InputError(
                f"{roads.source}: no street can be both reached and left by bus. "
                "Give a connected network."
            )
        self._tree = LineTree(roads.geometry[edges])
        self._middles = KDTree(roads.points_on_edges(roads.length_m / 2), balanced_tree=False)

        self._known_offsets: dict[tuple[float, ...], float] = {}
        self._known_kerbs: dict[bytes, tuple[Ends, Array]] = {}
        self._known_hops: dict[tuple[bytes, bytes, bytes], _Hop] = {}
        self.served_today = np.zeros(len(roads.tail), bool)
        if served_today:
            samples = np.vstack([resample(line, _ON_SHAPE_M / 2) for line in served_today])
            _, served = self.edges_at(samples)
            self.served_today[served] = True
        rate = np.where(self.served_today, _SERVED_TODAY_COST, _COST_BY_RANK[roads.rank])
        self.cost = (rate * roads.length_m)[self.road_edge]
        self._streets = Streets(
            turns=self.turns,
            cost=self.cost,
            middle_xy=self._middles.data[self.road_edge],
            head_xy=roads.node_xy[roads.head[self.road_edge]],
            least_rate=rate.min(),
            from_landmarks=lane_rows(0),
            to_landmarks=lane_rows(0),
        )

    @cached_property
    def way_map(self) -> WayMap:
        """The streets as `way_between` needs them. Their landmarks pay only for long searches."""
        roads = self.roads
        edges = self.road_edge[self._nodes]
        return WayMap(
            streets=with_landmarks(self._streets, self._nodes),
            starts=terminals_at(self._nodes, roads.node_xy[roads.tail[edges]]),
            ends=terminals_at(self._nodes, roads.node_xy[roads.head[edges]]),
            road_edge=self.road_edge,
            first_vertex=np.append(0, np.cumsum(shapely.get_num_points(roads.geometry))),
            vertex_xy=shapely.get_coordinates(roads.geometry),
        )

    def new_search(self) -> Search:
        """Allocate search space for one thread."""
        return new_search(self.turns)

    def offset_m(self, xy: Array) -> Array:
        """Return each point's distance from the nearest street that a bus can use."""
        places = list(map(tuple, xy.tolist()))
        if new := [place for place in places if place not in self._known_offsets]:
            points = shapely.points(new)
            metres = shapely.distance(self.roads.geometry[self._nearest_edges(points)], points)
            self._known_offsets |= zip(new, metres.tolist(), strict=True)
        return np.array([self._known_offsets[place] for place in places])

    def drive_s(self, line: Array) -> float:
        """Return the time to drive along a line, at the speeds of the streets nearest to it."""
        samples = resample(line, _SPEED_SAMPLE_M)
        nearest = self._nearest_edges(shapely.points(samples))
        seconds = self.roads.seconds[nearest].sum()
        metres = self.roads.length_m[nearest].sum()
        return float(distances_along(line)[-1] * seconds / metres)

    def edges_at(self, xy: Array) -> tuple[Array, Array]:
        """Return the pairs of a point and an edge whose middle is at that point."""
        pairs = KDTree(xy).sparse_distance_matrix(self._middles, _ON_SHAPE_M, output_type="ndarray")
        return pairs["i"], pairs["j"]

    @property
    def bearings(self) -> Bearings:
        """The directions in which each road edge starts and ends."""
        return self._turns.bearings

    def through(
        self, search: Search, xy: Array, *, along: Array | None = None
    ) -> tuple[RoadPath, Array]:
        """Return the best path past some points in order, and each point's distance along it.

        The path keeps close to any line `along`. Each point may be served from any street near it,
        in either direction, and the choices are made together, so that the path does not double
        back to reach the wrong side of a road. This is map matching by Viterbi's algorithm: after
        each point, the cheapest trail to the end of each edge that could serve it is kept.
        """
        band = no_band() if along is None else band_along(along, _ON_SHAPE_M)
        cost = self._streets.cost
        kerbs, shares = self._kerbs(xy[0])
        ends = Ends(kerbs.edges, kerbs.cost + (1 - shares) * cost[kerbs.edges])
        trails = [
            _Trail([np.array([edge])], [(0, share)])
            for edge, share in zip(kerbs.edges, shares, strict=True)
        ]
        for point in xy[1:]:
            hop = self._hop(search, band, ends, point)
            ends, shares, trails = self._extend(hop, ends, trails, point)

        # The bus need not drive the rest of the last edge.
        best = trails[(ends.cost - (1 - shares) * cost[ends.edges]).argmin()]
        path = RoadPath(self.roads, self.road_edge[np.concatenate(best.pieces)])
        calls = [position + share for position, share in best.calls]
        return path, np.interp(calls, np.arange(len(path.node_m)), path.node_m)

    def _hop(self, search: Search, band: Band, ends: Ends, point: Array) -> _Hop:
        """Return the best ways from some ends to each edge that could serve a point.

        Routes share streets, and soon come to the same differences between their ends' costs. So
        the ways are remembered by those, unless they had to keep to one route's corridor.
        """
        above_least = (ends.cost - ends.cost.min()).round(_COST_DECIMALS)
        key = ends.edges.tobytes(), above_least.tobytes(), point.tobytes()
        may_share = not band.inside.size
        if may_share and key in self._known_hops:
            return self._known_hops[key]
        kerbs, _ = self._kerbs(point)
        all_of_them = Ends(kerbs.edges, np.full(len(kerbs.edges), np.inf))
        steer(self._streets, band, search, Ends(ends.edges, above_least), all_of_them, point.copy())
        legs = [self._edges_to(search, edge) for edge in kerbs.edges]
        hop = _Hop(legs, search.distance[kerbs.edges])
        if may_share:
            self._known_hops[key] = hop
        return hop

    def _extend(
        self, hop: _Hop, ends: Ends, trails: list[_Trail], point: Array
    ) -> tuple[Ends, Array, list[_Trail]]:
        """Return the edges that could serve one more point, its share of each, and their trails."""
        kerbs, shares = self._kerbs(point)
        trail_to = dict(zip(ends.edges.tolist(), trails, strict=True))
        extended = []
        for choice, (leg, share) in enumerate(zip(hop.legs, shares.tolist(), strict=True)):
            trail = trail_to[leg[0]]
            last_position, last_share = trail.calls[-1]
            # Where one edge serves both points, the bus may already have passed this one.
            passed = last_share if len(leg) == 1 else 0.0
            if passed > share:
                overshoot_m = (passed - share) * self.roads.length_m[self.road_edge[leg[0]]]
                kerbs.cost[choice] += _OVERSHOOT_COST_PER_M * overshoot_m
            call = last_position + len(leg) - 1, max(passed, share)
            extended.append(_Trail([*trail.pieces, leg[1:]], [*trail.calls, call]))
        return Ends(kerbs.edges, hop.cost + kerbs.cost), shares, extended

    def _kerbs(self, point: Array) -> tuple[Ends, Array]:
        """Return the edges that could serve a point, and the share of each that lies before it."""
        key = point.tobytes()
        if key not in self._known_kerbs:
            self._known_kerbs[key] = self._find_kerbs(point)
        kerbs, shares = self._known_kerbs[key]
        return kerbs._replace(cost=kerbs.cost.copy()), shares

    def _find_kerbs(self, point: Array) -> tuple[Ends, Array]:
        place = shapely.Point(point)
        _, nearest_m = self._tree.query_nearest(place, return_distance=True)
        near = self._tree.query(place, "dwithin", nearest_m[0] + _KERB_CHOICE_M)
        edges = np.sort(self._nodes[near])
        lines = self.roads.geometry[self.road_edge[edges]]
        shares = np.nan_to_num(shapely.line_locate_point(lines, place, normalized=True))
        return Ends(edges, _KERB_COST_PER_M * shapely.distance(lines, place)), shares

    def _nearest_edges(self, points: Array) -> Array:
        return self.road_edge[self._nodes[self._tree.nearest(points)]]

    def _edges_to(self, search: Search, target: int) -> Array:
        return np.concatenate([self.turns.tail[arcs_to(self.turns, search, target)], [target]])
