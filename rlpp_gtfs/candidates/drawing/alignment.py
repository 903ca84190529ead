"""The streets of two-way routes: direct, with few turns, and the same both ways."""

import math
import threading
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np
from scipy.spatial import KDTree

from rlpp_gtfs.candidates.drawing.corridors import Corridor, Limits
from rlpp_gtfs.candidates.drawing.out_and_back import Parts, Rules, out_and_back
from rlpp_gtfs.city.geometry import Plane, cut
from rlpp_gtfs.city.roads import Rank
from rlpp_gtfs.city.transit import Pattern
from rlpp_gtfs.kernels import Array, in_threads
from rlpp_gtfs.routing.bus_paths.buses import Buses
from rlpp_gtfs.routing.bus_paths.paths import RoadPath
from rlpp_gtfs.routing.dijkstra import Search

_LEAST_SUITABLE_SHARE = 0.05
"""Where fewer of the streets than this are big or served today, any street will do."""


class Alignments:
    """Finds the ways out and back along corridors. `waypoints` are the nodes that suit a bus."""

    def __init__(self, buses: Buses, limits: Limits) -> None:
        self._buses = buses
        self._spaces: dict[int, tuple[Search, Array]] = {}
        roads = buses.roads
        self._rules = Rules(
            min_length_m=float(limits.min_length_m),
            max_length_m=float(limits.max_length_m),
            max_circuity=float(limits.max_circuity),
            tail=roads.tail,
            head=roads.head,
            length_m=roads.length_m,
            bearings=buses.bearings,
        )
        is_big = np.isin(roads.rank[buses.edges], (Rank.MAIN, Rank.COLLECTOR))
        suitable = buses.edges[is_big | buses.served_today[buses.edges]]
        if len(suitable) <= _LEAST_SUITABLE_SHARE * len(buses.edges):
            suitable = buses.edges
        self.waypoints = roads.node_xy[np.unique(roads.tail[suitable])]
        self._tree = KDTree(self.waypoints)

    def __getstate__(self) -> dict[str, object]:
        """Leave the threads' search space behind when sent to a worker."""
        return vars(self) | {"_spaces": {}}

    def along(self, corridors: Sequence[Corridor]) -> Iterator[tuple[RoadPath, RoadPath] | None]:
        """Return each corridor's two ways, or None where a planner would not accept them.

        The searches start at once on all cores, and go on while the caller does other work.
        """
        roads = self._buses.roads
        way_map = self._buses.way_map

        def search(task: tuple[Parts, bool]) -> tuple[Array, ...]:
            parts, can_straighten = task
            if not self._may_fit(parts):
                return ()
            space = self._space_of_thread()
            out, back = out_and_back(way_map, self._rules, *space, parts, can_straighten)
            return (out, back) if len(out) else ()

        tasks = zip(
            self._parts(corridors), [each.can_straighten for each in corridors], strict=True
        )
        return (
            (RoadPath(roads, ways[0]), RoadPath(roads, ways[1])) if ways else None
            for ways in in_threads(search, tasks)
        )

    def _may_fit(self, parts: Parts) -> bool:
        rules = self._rules
        span_m = math.dist(parts.xy[0], parts.xy[-1])
        return rules.min_length_m / rules.max_circuity <= span_m <= rules.max_length_m

    def _space_of_thread(self) -> tuple[Search, Array]:
        thread = threading.get_ident()
        if thread not in self._spaces:
            is_passed = np.zeros(len(self._buses.roads.node_xy), bool)
            self._spaces[thread] = self._buses.new_search(), is_passed
        return self._spaces[thread]

    def _parts(self, corridors: Sequence[Corridor]) -> list[Parts]:
        """Return the shape along each run of stops, and the waypoint nearest to each point."""
        points = [part for each in corridors for part in each.parts if not isinstance(part, slice)]
        _, nearest = self._tree.query(np.reshape(points, (-1, 2)))
        waypoints = iter(self.waypoints[nearest, None])
        all_parts = []
        for corridor in corridors:
            lines = [
                self._shape_of(corridor, part) if isinstance(part, slice) else next(waypoints)
                for part in corridor.parts
            ]
            all_parts.append(Parts(np.concatenate(lines), np.cumsum([0, *map(len, lines)])))
        return all_parts

    def _shape_of(self, corridor: Corridor, stops: slice) -> Array:
        assert corridor.pattern is not None, "only a variant has runs of stops"
        shape = _shape_on(self._buses.roads.plane, corridor.pattern)
        along_m = corridor.pattern.along_m[stops]
        return cut(shape, along_m[0], along_m[-1])


@lru_cache(maxsize=512)
def _shape_on(plane: Plane, pattern: Pattern) -> Array:
    """Return a pattern's shape in metres. A round draws many variants of the same few patterns."""
    return plane.to_metres(pattern.shape)
