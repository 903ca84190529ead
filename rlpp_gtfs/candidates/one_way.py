"""The paper's routes: one-way, and driven from stop to stop by the fastest road."""

from collections.abc import Container, Iterator, Sequence
from dataclasses import replace
from itertools import groupby, pairwise

import numpy as np
from scipy.spatial import KDTree

from rlpp_gtfs.candidates.drawing.corridors import Corridor, Limits
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.transit import Pattern, Route, Sketch, Stop, lonlat_of
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.routing.bus_paths.paths import RoadPath
from rlpp_gtfs.routing.dijkstra import arcs_to, grow, new_search
from rlpp_gtfs.routing.driving.cars import Cars, Spots

_SKELETON_NODES = 4


class OneWayRoutes:
    """Lays routes by the paper's rules. Generated ones call at `stops`, or else at any node."""

    # A stop takes no time, so an express would gain nothing. A route is laid so quickly that it
    # needs no rivals: prices can judge them all.
    limits = Limits(
        min_length_m=0.0,
        max_length_m=np.inf,
        max_circuity=np.inf,
        changes=("extended", "shortened", "rerouted"),
        rivals=1,
    )

    def __init__(self, cars: Cars, stops: Sequence[Stop], max_stops: int) -> None:
        self._cars = cars
        self.plane = cars.plane
        self._search = new_search(cars.forward)
        self._legs: dict[tuple[int, int], Array | None] = {}
        self._snapped: dict[Stop, Array] = {}
        self._max_stops = max_stops
        roads = cars.roads
        routable = np.unique(roads.tail[cars.routable])
        if not stops:
            places = roads.plane.to_degrees(roads.node_xy[routable]).tolist()
            stops = [
                Stop(f"node-{node}", lat, lon)
                for node, (lon, lat) in zip(routable, places, strict=True)
            ]
        spots = cars.snap(lonlat_of(stops))
        # Of several stops at one node the nearest comes last, and so wins.
        farthest_first = np.argsort(-spots.offset_m, kind="stable")
        in_reach = farthest_first[spots.offset_m[farthest_first] <= cars.reach_m]
        self._stop_at = {int(spots.ahead[index, 0]): stops[index] for index in in_reach}
        self.stop_nodes = np.intersect1d(routable, list(self._stop_at))
        self._tree = KDTree(roads.node_xy[self.stop_nodes])

    def from_feed(self, route: Route) -> Iterator[Route]:
        """Yield each direction of one of today's routes, or none unless all can be driven."""
        patterns = []
        for pattern in route.patterns:
            laid = self._lay(pattern.direction, pattern.stops, Notes())
            if laid is None:
                return
            patterns.append(replace(pattern, elapsed_s=laid.elapsed_s, trace=laid.trace))
        for _, one_way in groupby(patterns, lambda pattern: pattern.direction):
            yield replace(route, patterns=tuple(one_way))

    def from_sketch(self, sketch: Sketch, notes: Notes) -> Iterator[Route]:
        """Yield a route for each direction of a user's."""
        for direction, stops in sketch.stops.items():
            pattern = self._lay(direction, stops, notes)
            if pattern:
                route_id = sketch.id if len(sketch.stops) == 1 else f"{sketch.id}-{direction}"
                yield Route(route_id, (pattern,), "user")

    def skeleton(self, rng: np.random.Generator) -> Corridor | None:
        """Draw four stops at random."""
        if len(self.stop_nodes) < 2:
            return None
        chosen = rng.choice(
            len(self.stop_nodes), min(_SKELETON_NODES, len(self.stop_nodes)), replace=False
        )
        return Corridor(self._tree.data[chosen])

    def lay_all(
        self, corridors: Sequence[Corridor], used: Container[Stop]
    ) -> Iterator[tuple[Pattern, ...] | None]:
        """Join the stops nearest to each corridor's points, and call at the stops on the way."""
        return (
            self._along(corridor) if len(self.stop_nodes) > 1 else None for corridor in corridors
        )

    def _along(self, corridor: Corridor) -> tuple[Pattern, ...] | None:
        places = self.plane.to_metres(lonlat_of(corridor.pattern.stops if corridor.pattern else ()))
        _, nearest = self._tree.query(corridor.points(places))
        found = self._path(self.stop_nodes[nearest])
        if found is None:
            return None
        path, _ = found
        passed = np.array([node for node in path.nodes.tolist() if node in self._stop_at])
        evenly_spread = np.linspace(0, len(passed) - 1, self._max_stops).round().astype(int)
        nodes = passed[np.unique(evenly_spread)]
        nodes = nodes[np.append(True, np.diff(nodes) != 0)]
        return self.through(nodes, corridor.pattern.direction if corridor.pattern else 0)

    def through(self, nodes: Array, direction: int = 0) -> tuple[Pattern, ...] | None:
        """Return the route that calls at some of the `stop_nodes`, if it can be driven."""
        stops = tuple(self._stop_at[node] for node in nodes.tolist())
        pattern = self._pattern(direction, stops, nodes)
        return None if pattern is None else (pattern,)

    def _lay(self, direction: int, stops: tuple[Stop, ...], notes: Notes) -> Pattern | None:
        spots = self._spots(stops)
        if spots.offset_m.max() > self._cars.reach_m:
            reason = f"have a stop over {self._cars.reach_m:g} m from a road node"
            notes.drop("candidate routes", reason)
            return None
        pattern = self._pattern(direction, stops, spots.ahead[:, 0])
        notes.drop("candidate routes", "cannot be driven from stop to stop", pattern is None)
        return pattern

    def _spots(self, stops: tuple[Stop, ...]) -> Spots:
        """Return some stops on the roads. Routes share their stops, so each is snapped once."""
        new = [stop for stop in stops if stop not in self._snapped]
        if new:
            spots = self._cars.snap(lonlat_of(new))
            self._snapped |= zip(
                new, np.c_[spots.xy, spots.offset_m, spots.ahead[:, 0]], strict=True
            )
        rows = np.array([self._snapped[stop] for stop in stops])
        return Spots.at_nodes(rows[:, :2], rows[:, 2], rows[:, 3].astype(np.int64))

    def _pattern(self, direction: int, stops: tuple[Stop, ...], nodes: Array) -> Pattern | None:
        found = self._path(nodes)
        if found is None:
            return None
        path, calls = found
        return path.pattern(direction, stops, path.node_m[calls], path.node_s[calls])

    def _path(self, nodes: Array) -> tuple[RoadPath, Array] | None:
        """Return the fastest path through the nodes, and their positions among its own."""
        legs = []
        for start, end in pairwise(nodes.tolist()):
            if (start, end) not in self._legs:
                self._legs[start, end] = self._leg(start, end)
            leg = self._legs[start, end]
            if leg is None:
                return None
            legs.append(leg)
        calls = np.cumsum([0, *map(len, legs)])
        if not calls[-1]:
            return None
        return RoadPath(self._cars.roads, np.concatenate(legs)), calls

    def _leg(self, start: int, end: int) -> Array | None:
        """Return the edges of the fastest way between two nodes, if there is one."""
        graph = self._cars.forward
        grow(graph, self._search, np.array([start]), np.zeros(1), np.array([end]))
        if np.isinf(self._search.distance[end]):
            return None
        return graph.label[arcs_to(graph, self._search, end)]
