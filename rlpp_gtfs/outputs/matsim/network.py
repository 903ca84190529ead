"""The scenario's network, and each pattern's way over its links."""

import gzip
from collections.abc import Iterator, Sequence
from itertools import count, pairwise, product
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyproj

from rlpp_gtfs.city.roads import Roads
from rlpp_gtfs.city.transit import Pattern, Route, Stop, lonlat_of, mode_of
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.outputs.matsim.markup import tag, write_document
from rlpp_gtfs.routing.buses import ON_ROAD_M, Buses
from rlpp_gtfs.routing.dijkstra import in_largest_component

_LANES = 2, 2, 1, 1, 1
_VEHICLES_PER_HOUR = 4000, 2400, 1000, 600, 300
"""By the road's rank. The roads' own files rarely say."""
_MIN_STRAIGHT_SPEED_MPS, _MIN_STRAIGHT_M = 15.0, 20.0


class Way(NamedTuple):
    """Joined links, and the link at whose end each stop is served."""

    links: list[str]
    stop_links: list[str]


class Network:
    """The roads as links, with straight ones added for the routes that leave them.

    `crs_name` is what the files call their coordinate system. A MATSim network keeps its own, and its ids.
    """

    def __init__(self, roads: Roads, crs: str | None) -> None:
        self._roads, self._buses = roads, Buses(roads, [])
        self._search, source = self._buses.new_search(), roads.matsim
        system = scenario_crs(roads, crs)
        self.crs_name = (source and source.stated_crs) or system
        self._transformer = pyproj.Transformer.from_crs(4326, system, always_xy=True)
        self._content = gzip.decompress(source.content) if source else b""
        self._link_id = source.link_id if source else np.arange(len(roads.tail)).astype(str)
        self._prefix = next(each for n in count(1) if f'"{(each := f"line{n}_")}'.encode() not in self._content)
        self._nodes: dict[tuple[str, Stop], str] = {}
        self._straight: dict[tuple[str, str], tuple[float, float, str]] = {}

    def project(self, lonlat: Array) -> Array:
        """Return rows of (lon, lat) in the scenario's system."""
        return np.column_stack(self._transformer.transform(lonlat[:, 0].tolist(), lonlat[:, 1].tolist())).round(2)

    def ways(self, route: Route, patterns: Sequence[Pattern]) -> list[Way]:
        """Return each pattern's way. From the end of any, a vehicle can reach the start of any other."""
        plane = self._roads.plane
        places = [plane.to_metres(lonlat_of(pattern.stops)) for pattern in patterns]
        is_off_roads = route.kept_because and self._buses.offset_m(np.vstack(places)).max() > ON_ROAD_M
        if route.is_road_mode and not is_off_roads:
            return list(map(self._on_roads, patterns, places))
        for before, after in product(patterns, repeat=2):
            self._link(route, before.stops[-1], after.stops[0], np.inf)
        ways = []
        for pattern in patterns:
            hops = zip(
                pairwise(pattern.stops[:1] + pattern.stops), np.diff(pattern.elapsed_s, prepend=-np.inf), strict=True
            )
            links = [self._link(route, *ends, seconds) for ends, seconds in hops]
            ways.append(Way(links, links))
        return ways

    def write(self, path: Path) -> None:
        """Write the network. A user's own is copied, with only the straight links added."""
        xy = self.project(lonlat_of(stop for _, stop in self._nodes))
        nodes = [tag("node", id=name, x=x, y=y) for name, (x, y) in zip(self._nodes.values(), xy.tolist(), strict=True)]
        links = [
            _link_tag(f"{tail}-{head}", tail, head, length_m, speed_mps, 9999, 1, mode)
            for (tail, head), (length_m, speed_mps, mode) in self._straight.items()
        ]
        if not self._content:
            write_document(path, "network", 2, self.crs_name, self._document(nodes, links))
            return
        content = self._content
        for end, lines in (b"</nodes>", nodes), (b"</links>", links):
            before, found, after = content.rpartition(end)
            content = (
                before + "".join(f"{line}\n" for line in lines).encode("ascii", "xmlcharrefreplace") + found + after
            )
        path.write_bytes(content)

    def _on_roads(self, pattern: Pattern, places: Array) -> Way:
        shape = None if pattern.shape_is_straight else self._roads.plane.to_metres(pattern.shape)
        path, along_m = self._buses.through(self._search, places, along=shape)
        position = np.clip(np.searchsorted(path.node_m, along_m) - 1, 0, len(path.edges) - 1)
        links = self._link_id[path.edges]
        return Way(links[position[0] : position[-1] + 1].tolist(), links[position].tolist())

    def _link(self, route: Route, start: Stop, end: Stop, seconds: float) -> str:
        """Return a straight link of the route's own, which is quick enough for its timetable."""
        tail, head = (
            self._nodes.setdefault((route.id, stop), f"{self._prefix}{len(self._nodes)}") for stop in (start, end)
        )
        length_m = max(float(np.hypot(*np.diff(self.project(lonlat_of((start, end))), axis=0)[0])), _MIN_STRAIGHT_M)
        earlier_mps = self._straight.get((tail, head), (0, _MIN_STRAIGHT_SPEED_MPS))[1]
        self._straight[tail, head] = (
            length_m,
            max(earlier_mps, length_m / max(0.8 * seconds, 1)),
            mode_of(route.route_type),
        )
        return f"{tail}-{head}"

    def _document(self, more_nodes: list[str], more_links: list[str]) -> Iterator[str]:
        """Yield the roads that cars or buses can both reach and leave, as MATSim demands."""
        roads, for_cars = self._roads, np.flatnonzero(self._roads.car)
        for_cars = for_cars[in_largest_component(len(roads.node_xy), roads.tail[for_cars], roads.head[for_cars])]
        edges = np.union1d(for_cars, self._buses.edges)
        nodes = np.union1d(roads.tail[edges], roads.head[edges])
        xy = self.project(roads.plane.to_degrees(roads.node_xy[nodes]))
        yield "<nodes>"
        yield from (tag("node", id=node, x=x, y=y) for node, (x, y) in zip(nodes.tolist(), xy.tolist(), strict=True))
        yield from (*more_nodes, "</nodes>", '<links capperiod="01:00:00">')
        for edge, car, bus in zip(edges, np.isin(edges, for_cars), np.isin(edges, self._buses.edges), strict=True):
            length_m, rank = max(roads.length_m[edge], 1.0), roads.rank[edge]
            modes = "car,bus" if car and bus else "car" if car else "bus"
            supply = length_m / max(roads.seconds[edge], 0.03), _VEHICLES_PER_HOUR[rank], _LANES[rank], modes
            yield _link_tag(edge, roads.tail[edge], roads.head[edge], length_m, *supply)
        yield from (*more_links, "</links>")


def _link_tag(
    name: object, tail: object, head: object, length_m: float, speed_mps: float, capacity: int, lanes: int, modes: str
) -> str:
    ends = {"from": tail, "to": head}
    return tag(
        "link",
        id=name,
        **ends,
        length=f"{length_m:.1f}",
        freespeed=f"{speed_mps:.4g}",
        capacity=capacity,
        permlanes=lanes,
        modes=modes,
    )


def scenario_crs(roads: Roads, crs: str | None) -> str:
    """Return a MATSim network's own system, or the user's if it is in metres, or else the UTM zone."""
    crs = roads.matsim.crs if roads.matsim else crs
    try:
        is_metric = bool(crs) and pyproj.CRS(crs).axis_info[0].unit_name == "metre"
    except pyproj.exceptions.CRSError:
        raise InputError(f"The coordinate system {crs!r} is unknown. Name one like EPSG:2154.") from None
    if roads.matsim and not (is_metric and b"</links>" in gzip.decompress(roads.matsim.content)):
        raise InputError(
            f"{roads.source}: a scenario needs a network in metres and in UTF-8. Convert it, or drop --matsim."
        )
    if crs and is_metric:
        return crs.upper() if crs.lower().startswith("epsg:") else crs
    lon, lat = roads.plane.centre
    return f"EPSG:{(32601 if lat >= 0 else 32701) + int((lon + 180) // 6) % 60}"
