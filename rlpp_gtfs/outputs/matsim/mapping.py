"""Each pattern's way over the network's links."""

import gzip
from collections.abc import Sequence
from itertools import count, pairwise, product
from typing import NamedTuple

import numpy as np

from rlpp_gtfs.city.roads import Roads
from rlpp_gtfs.city.transit import Pattern, Route, Stop, lonlat_of, mode_of
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.outputs.matsim.coordinates import Projection
from rlpp_gtfs.routing.bus_paths.buses import ON_ROAD_M, Buses

LATE_S = 300
_MIN_STRAIGHT_SPEED_MPS = 15.0
_MIN_STRAIGHT_M = 20.0
_MOVING_SHARE = 0.8
"""Of the timetable's time between two stops. The rest is left for boarding."""


class Way(NamedTuple):
    """Joined links, and the link at whose end each stop is served."""

    links: list[str]
    stop_links: list[str]
    is_on_roads: bool


class NetworkLink(NamedTuple):
    """A link between two nodes, by their ids."""

    tail: str
    head: str
    length_m: float
    speed_mps: float
    modes: str


class LinkMapper:
    """Lays patterns on the roads' links, under a MATSim network's own ids if they came from one.

    A route that leaves the roads gets links of its own from stop to stop, which gather in
    `straight_nodes` and `straight_links`. `late_routes` gathers those whose timetable is much
    quicker than the roads allow.
    """

    def __init__(self, roads: Roads, projection: Projection) -> None:
        self.buses = Buses(roads, [])
        self.straight_nodes: dict[tuple[str, Stop], str] = {}
        self.straight_links: dict[str, NetworkLink] = {}
        self.late_routes: set[str] = set()
        self._roads = roads
        self._projection = projection
        self._search = self.buses.new_search()
        if roads.matsim:
            self._link_id = roads.matsim.link_id
            taken = gzip.decompress(roads.matsim.content)
        else:
            self._link_id = np.arange(len(roads.tail)).astype(str)
            taken = b""
        prefixes = (f"line{number}_" for number in count(1))
        self._prefix = next(prefix for prefix in prefixes if f'"{prefix}'.encode() not in taken)

    def ways(self, route: Route, patterns: Sequence[Pattern]) -> list[Way]:
        """Return each pattern's way. From the end of any, a vehicle can reach the start of any."""
        places = [self._roads.plane.to_metres(lonlat_of(pattern.stops)) for pattern in patterns]
        is_off_roads = (
            route.kept_because and self.buses.offset_m(np.vstack(places)).max() > ON_ROAD_M
        )
        if route.is_road_mode and not is_off_roads:
            return [self._on_roads(route, *each) for each in zip(patterns, places, strict=True)]
        for before, after in product(patterns, repeat=2):
            self._straight_link(route, before.stops[-1], after.stops[0], np.inf)
        return [self._off_roads(route, pattern) for pattern in patterns]

    def _on_roads(self, route: Route, pattern: Pattern, places: Array) -> Way:
        shape = None if pattern.trace.is_straight else self._roads.plane.to_metres(pattern.shape)
        path, along_m = self.buses.through(self._search, places, along=shape)
        position = np.clip(np.searchsorted(path.node_m, along_m) - 1, 0, len(path.edges) - 1)
        edges = path.edges[position[0] : position[-1] + 1]
        # A run starts at the end of its first link.
        if self._roads.seconds[edges[1:]].sum() > pattern.run_s + LATE_S:
            self.late_routes.add(route.id)
        stop_links = self._link_id[path.edges[position]].tolist()
        return Way(self._link_id[edges].tolist(), stop_links, is_on_roads=True)

    def _off_roads(self, route: Route, pattern: Pattern) -> Way:
        first = pattern.stops[0]
        links = [self._straight_link(route, first, first, np.inf)]
        hops = zip(pairwise(pattern.stops), np.diff(pattern.elapsed_s), strict=True)
        links += [self._straight_link(route, start, end, seconds) for (start, end), seconds in hops]
        return Way(links, links, is_on_roads=False)

    def _straight_link(self, route: Route, start: Stop, end: Stop, seconds: float) -> str:
        """Return a link of the route's own, which is quick enough for its timetable."""
        tail = self._straight_node(route, start)
        head = self._straight_node(route, end)
        name = f"{tail}-{head}"
        start_xy, end_xy = self._projection.project(lonlat_of((start, end)))
        length_m = max(float(np.hypot(*(end_xy - start_xy))), _MIN_STRAIGHT_M)
        earlier = self.straight_links.get(name)
        least_mps = earlier.speed_mps if earlier else _MIN_STRAIGHT_SPEED_MPS
        speed_mps = max(least_mps, length_m / max(_MOVING_SHARE * seconds, 1))
        mode = mode_of(route.route_type)
        self.straight_links[name] = NetworkLink(tail, head, length_m, speed_mps, mode)
        return name

    def _straight_node(self, route: Route, stop: Stop) -> str:
        unused = f"{self._prefix}{len(self.straight_nodes)}"
        return self.straight_nodes.setdefault((route.id, stop), unused)
