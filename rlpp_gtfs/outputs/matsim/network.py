"""The scenario's network file."""

import gzip
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from rlpp_gtfs.city.roads import Roads
from rlpp_gtfs.city.transit import lonlat_of
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.outputs.matsim.coordinates import Projection
from rlpp_gtfs.outputs.matsim.mapping import LinkMapper
from rlpp_gtfs.outputs.matsim.markup import tag, write_document
from rlpp_gtfs.routing.dijkstra import in_largest_component

_LANES = 2, 2, 1, 1, 1
_VEHICLES_PER_HOUR = 4000, 2400, 1000, 600, 300
"""By the road's rank. The roads' own files rarely say."""


def write_network(path: Path, roads: Roads, mapper: LinkMapper, projection: Projection) -> None:
    """Write the roads and the mapper's straight links. A user's own network is copied, with only those added."""
    xy = projection.project(lonlat_of(stop for _, stop in mapper.straight_nodes)).tolist()
    nodes = [
        tag("node", id=name, x=x, y=y)
        for name, (x, y) in zip(mapper.straight_nodes.values(), xy, strict=True)
    ]
    links = [
        _link_tag(name, link.tail, link.head, link.length_m, link.speed_mps, 9999, 1, link.mode)
        for name, link in mapper.straight_links.items()
    ]
    if not roads.matsim:
        lines = _document(roads, mapper.buses.edges, projection, nodes, links)
        write_document(path, "network", 2, projection.name, lines)
        return
    content = gzip.decompress(roads.matsim.content)
    for end, added in (b"</nodes>", nodes), (b"</links>", links):
        before, found, after = content.rpartition(end)
        content = (
            before
            + "".join(f"{line}\n" for line in added).encode("ascii", "xmlcharrefreplace")
            + found
            + after
        )
    path.write_bytes(content)


def _document(
    roads: Roads,
    bus_edges: Array,
    projection: Projection,
    more_nodes: list[str],
    more_links: list[str],
) -> Iterator[str]:
    """Yield the roads that cars or buses can both reach and leave, as MATSim demands."""
    for_cars = np.flatnonzero(roads.car)
    for_cars = for_cars[
        in_largest_component(len(roads.node_xy), roads.tail[for_cars], roads.head[for_cars])
    ]
    edges = np.union1d(for_cars, bus_edges)
    nodes = np.union1d(roads.tail[edges], roads.head[edges])
    xy = projection.project(roads.plane.to_degrees(roads.node_xy[nodes]))
    yield "<nodes>"
    yield from (
        tag("node", id=node, x=x, y=y)
        for node, (x, y) in zip(nodes.tolist(), xy.tolist(), strict=True)
    )
    yield from (*more_nodes, "</nodes>", '<links capperiod="01:00:00">')
    for edge, car, bus in zip(
        edges, np.isin(edges, for_cars), np.isin(edges, bus_edges), strict=True
    ):
        length_m, rank = max(roads.length_m[edge], 1.0), roads.rank[edge]
        modes = "car,bus" if car and bus else "car" if car else "bus"
        supply = (
            length_m / max(roads.seconds[edge], 0.03),
            _VEHICLES_PER_HOUR[rank],
            _LANES[rank],
            modes,
        )
        yield _link_tag(edge, roads.tail[edge], roads.head[edge], length_m, *supply)
    yield from (*more_links, "</links>")


def _link_tag(
    name: object,
    tail: object,
    head: object,
    length_m: float,
    speed_mps: float,
    capacity: int,
    lanes: int,
    modes: str,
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
