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
from rlpp_gtfs.routing.buses import ON_ROAD_M, Buses

LATE_S = 300
_MIN_STRAIGHT_SPEED_MPS, _MIN_STRAIGHT_M = 15.0, 20.0


class Way(NamedTuple):
    """Joined links, and the link at whose end each stop is served."""

    links: list[str]
    stop_links: list[str]


class StraightLink(NamedTuple):
    """A link between two stops of a route that leaves the roads."""

    tail: str
    head: str
    length_m: float
    speed_mps: float
    mode: str


class LinkMapper:
    """Lays patterns on the roads' links, under a MATSim network's own ids if they came from one.

    A route that leaves the roads gets links of its own, which gather in `straight_nodes` and `straight_links`.
    `late_routes` gathers those whose timetable is much quicker than the roads allow.
    """

    def __init__(self, roads: Roads, projection: Projection) -> None:
        self.buses = Buses(roads, [])
        self.straight_nodes: dict[tuple[str, Stop], str] = {}
        self.straight_links: dict[str, StraightLink] = {}
        self.late_routes: set[str] = set()
        self._roads, self._projection, self._search = roads, projection, self.buses.new_search()
        self._link_id = (
            roads.matsim.link_id if roads.matsim else np.arange(len(roads.tail)).astype(str)
        )
        taken = gzip.decompress(roads.matsim.content) if roads.matsim else b""
        prefixes = (f"line{number}_" for number in count(1))
        self._prefix = next(prefix for prefix in prefixes if f'"{prefix}'.encode() not in taken)

    def ways(self, route: Route, patterns: Sequence[Pattern]) -> list[Way]:
        """Return each pattern's way. From the end of any, a vehicle can reach the start of any other."""
        plane = self._roads.plane
        places = [plane.to_metres(lonlat_of(pattern.stops)) for pattern in patterns]
        is_off_roads = (
            route.kept_because and self.buses.offset_m(np.vstack(places)).max() > ON_ROAD_M
        )
        if route.is_road_mode and not is_off_roads:
            return [self._on_roads(route, *each) for each in zip(patterns, places, strict=True)]
        for before, after in product(patterns, repeat=2):
            self._link(route, before.stops[-1], after.stops[0], np.inf)
        ways = []
        for pattern in patterns:
            hops = zip(
                pairwise(pattern.stops[:1] + pattern.stops),
                np.diff(pattern.elapsed_s, prepend=-np.inf),
                strict=True,
            )
            links = [self._link(route, *ends, seconds) for ends, seconds in hops]
            ways.append(Way(links, links))
        return ways

    def _on_roads(self, route: Route, pattern: Pattern, places: Array) -> Way:
        shape = None if pattern.shape_is_straight else self._roads.plane.to_metres(pattern.shape)
        path, along_m = self.buses.through(self._search, places, along=shape)
        position = np.clip(np.searchsorted(path.node_m, along_m) - 1, 0, len(path.edges) - 1)
        if (
            self._roads.seconds[path.edges[position[0] + 1 : position[-1] + 1]].sum()
            > pattern.run_s + LATE_S
        ):
            self.late_routes.add(route.id)
        links = self._link_id[path.edges]
        return Way(links[position[0] : position[-1] + 1].tolist(), links[position].tolist())

    def _link(self, route: Route, start: Stop, end: Stop, seconds: float) -> str:
        """Return a straight link of the route's own, which is quick enough for its timetable."""
        nodes = self.straight_nodes
        tail, head = (
            nodes.setdefault((route.id, stop), f"{self._prefix}{len(nodes)}")
            for stop in (start, end)
        )
        name, ends = f"{tail}-{head}", self._projection.project(lonlat_of((start, end)))
        length_m = max(float(np.hypot(*(ends[1] - ends[0]))), _MIN_STRAIGHT_M)
        earlier = self.straight_links.get(name)
        speed_mps = max(
            earlier.speed_mps if earlier else _MIN_STRAIGHT_SPEED_MPS,
            length_m / max(0.8 * seconds, 1),
        )
        self.straight_links[name] = StraightLink(
            tail, head, length_m, speed_mps, mode_of(route.route_type)
        )
        return name
