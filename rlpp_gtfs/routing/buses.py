"""Paths that a bus would take: on the bigger roads, with few turns and no U-turns."""

import numpy as np
import shapely
from scipy.spatial import KDTree

from rlpp_gtfs.city.geometry import distances_along, resample
from rlpp_gtfs.city.roads import Roads
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.kernels import Array, runs_from
from rlpp_gtfs.routing.dijkstra import (
    Graph,
    Search,
    arcs_to,
    build_graph,
    in_largest_component,
    new_search,
)
from rlpp_gtfs.routing.paths import RoadPath
from rlpp_gtfs.routing.steering import Streets, band_along, steer

ON_ROAD_M = 100.0
"""A stop this close to a street for buses is on it."""

# Costs are in metres of main road.
_COST_BY_RANK = np.array([1.5, 1.0, 1.2, 1.9, 5.0])
_SERVED_TODAY_COST = 0.75
_RIGHT_ANGLE_COST = 120.0
_U_TURN_COST = 3000.0
_U_TURN_DEGREES = 150.0
_GENTLE_DEGREES = 20.0
_CORRIDOR_M = 100.0
_KERB_COST_PER_M = 6.0
_KERB_CHOICE_M = 25.0
_TERMINAL_COST_PER_M = 2.5
_TERMINAL_CHOICE_M = 150.0
_TERMINAL_CHOICES = 100
_ON_SHAPE_M = 15.0


class Buses:
    """The roads as a bus sees them: a graph whose nodes are road edges and whose arcs are turns.

    Streets along `served_today`, which are lines in metres, are preferred. `edges` are those in use.
    """

    def __init__(self, roads: Roads, served_today: list[Array]) -> None:
        self.roads = roads
        edges = np.flatnonzero(roads.bus)
        self.edges = edges[
            in_largest_component(len(roads.node_xy), roads.tail[edges], roads.head[edges])
        ]
        if not len(self.edges):
            raise InputError(
                f"{roads.source}: no street can be both reached and left by bus. Give a connected network."
            )
        self._middles = KDTree(_points_on(roads.geometry, roads.length_m / 2))
        self._tails, self._heads = (
            KDTree(roads.node_xy[nodes[self.edges]]) for nodes in (roads.tail, roads.head)
        )
        self.served_today = np.zeros(len(roads.tail), bool)
        if served_today:
            self.served_today[
                self.edges_at(
                    np.vstack([resample(line, _ON_SHAPE_M / 2) for line in served_today])
                )[1]
            ] = True
        rate = np.where(self.served_today, _SERVED_TODAY_COST, _COST_BY_RANK[roads.rank])
        self._cost = rate * roads.length_m
        self._leaving, self._arriving = _headings(roads)
        self._turns = self._turn_graph()
        self._streets = Streets(
            self._turns, self._cost, self._middles.data, roads.node_xy[roads.head], rate.min()
        )
        self._tree = shapely.STRtree(roads.geometry[self.edges])

    def new_search(self) -> Search:
        """Allocate search space for one thread."""
        return new_search(self._turns)

    def offset_m(self, xy: Array) -> Array:
        """Return each point's distance from the nearest street that a bus can use."""
        points = shapely.points(xy)
        return shapely.distance(self.roads.geometry[self.edges[self._tree.nearest(points)]], points)

    def drive_s(self, line: Array) -> float:
        """Return the time to drive along a line, at the speeds of the streets nearest to it."""
        samples = resample(line, 50.0)
        nearest = self.edges[self._tree.nearest(shapely.points(samples))]
        return float(
            distances_along(line)[-1]
            * self.roads.seconds[nearest].sum()
            / self.roads.length_m[nearest].sum()
        )

    def edges_at(self, xy: Array) -> tuple[Array, Array]:
        """Return the pairs of a point and an edge whose middle is at that point."""
        pairs = KDTree(xy).sparse_distance_matrix(self._middles, _ON_SHAPE_M, output_type="ndarray")
        return pairs["i"], pairs["j"]

    def between(
        self, search: Search, start: Array, end: Array, *, along: Array | None = None
    ) -> RoadPath:
        """Return the best path from near one point to near another, keeping close to the line `along` if given.

        The path may start and end on any street nearby, so it makes no hook to reach one side of a divided road.
        """
        (sources, source_cost), (targets, target_cost) = (
            self._terminals(start, self._tails),
            self._terminals(end, self._heads),
        )
        band, offsets = band_along(along, _CORRIDOR_M), source_cost + self._cost[sources]
        steer(self._streets, band, search, sources, offsets, targets, target_cost, end.copy())
        return RoadPath(
            self.roads,
            self._edges_to(search, targets[(search.distance[targets] + target_cost).argmin()]),
        )

    def through(
        self, search: Search, xy: Array, *, along: Array | None = None
    ) -> tuple[RoadPath, Array]:
        """Return the best path past some points in order, near any line `along`, and each point's distance along it.

        Each point may be served from any street close to it, in either direction. The choices are made together,
        so that the path does not double back to reach the wrong side of a road.
        """
        band, cost = band_along(along, _ON_SHAPE_M), self._cost
        edges, share, total = self._kerbs(xy[0])
        total = total + (1 - share) * cost[edges]
        trails = [
            ([np.array([edge])], [(0, part)]) for edge, part in zip(edges, share, strict=True)
        ]
        for point in xy[1:]:
            targets, target_share, kerb_cost = self._kerbs(point)
            steer(
                self._streets,
                band,
                search,
                edges,
                total,
                targets,
                np.full(len(targets), np.inf),
                point.copy(),
            )
            extended = []
            for choice, target in enumerate(targets):
                leg = self._edges_to(search, target)
                pieces, calls = trails[edges.tolist().index(leg[0])]
                position, previous = (
                    calls[-1][0] + len(leg) - 1,
                    calls[-1][1] if len(leg) == 1 else 0.0,
                )
                overshoot_m = max(previous - target_share[choice], 0) * self.roads.length_m[target]
                kerb_cost[choice] += 10 * _KERB_COST_PER_M * overshoot_m
                extended.append(
                    ([*pieces, leg[1:]], [*calls, (position, max(previous, target_share[choice]))])
                )
            edges, share, total, trails = (
                targets,
                target_share,
                search.distance[targets] + kerb_cost,
                extended,
            )
        pieces, calls = trails[(total - (1 - share) * cost[edges]).argmin()]
        path = RoadPath(self.roads, np.concatenate(pieces))
        return path, np.interp(
            [position + part for position, part in calls], np.arange(len(path.node_m)), path.node_m
        )

    def turn_degrees(self, before: Array, after: Array) -> Array:
        """Return the angles, from 0 to 180, of turning from some edges into others."""
        return np.abs((self._leaving[after] - self._arriving[before] + 180) % 360 - 180)

    def _kerbs(self, point: Array) -> tuple[Array, Array, Array]:
        """Return the edges that could serve a point, the share of each that lies before it, and their costs."""
        place = shapely.Point(point)
        reach = self._tree.query_nearest(place, return_distance=True)[1][0] + _KERB_CHOICE_M
        edges = np.sort(self.edges[self._tree.query(place, "dwithin", reach)])
        lines = self.roads.geometry[edges]
        share = np.nan_to_num(shapely.line_locate_point(lines, place, normalized=True))
        return edges, share, _KERB_COST_PER_M * shapely.distance(lines, place)

    def _edges_to(self, search: Search, target: int) -> Array:
        return np.append(self._turns.tail[arcs_to(self._turns, search, target)], target)

    def _terminals(self, point: Array, ends: KDTree) -> tuple[Array, Array]:
        """Return the edges with one of these ends near a point, and the cost of being that far from it."""
        distance, index = ends.query(point, min(_TERMINAL_CHOICES, ends.n))
        near = np.atleast_1d(distance <= np.min(distance) + _TERMINAL_CHOICE_M)
        return self.edges[np.atleast_1d(index)[near]], _TERMINAL_COST_PER_M * np.atleast_1d(
            distance
        )[near]

    def _turn_graph(self) -> Graph:
        roads, edges = self.roads, self.edges
        exits = build_graph(
            len(roads.node_xy), roads.tail[edges], roads.head[edges], roads.length_m[edges], edges
        )
        count = np.diff(exits.first)[roads.head[edges]]
        before = np.repeat(edges, count)
        after = exits.label[runs_from(exits.first[roads.head[edges]], count)]
        angle = self.turn_degrees(before, after)
        cost = _RIGHT_ANGLE_COST * np.maximum(angle - _GENTLE_DEGREES, 0) / (90 - _GENTLE_DEGREES)
        return build_graph(
            len(roads.tail),
            before,
            after,
            np.where(angle > _U_TURN_DEGREES, _U_TURN_COST, cost),
            after,
        )


def _points_on(lines: Array, along_m: Array) -> Array:
    return shapely.get_coordinates(shapely.line_interpolate_point(lines, along_m))


def _headings(roads: Roads, reach_m: float = 10.0) -> tuple[Array, Array]:
    """Return each edge's direction in degrees at its start and at its end."""
    start = (
        _points_on(roads.geometry, np.minimum(reach_m, roads.length_m)) - roads.node_xy[roads.tail]
    )
    end = roads.node_xy[roads.head] - _points_on(
        roads.geometry, np.maximum(roads.length_m - reach_m, 0)
    )
    return np.degrees(np.arctan2(*start.T)), np.degrees(np.arctan2(*end.T))
