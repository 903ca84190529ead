"""The scenario's network file. MATSim stops unless a car can get from every link to every other."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from rlpp_gtfs.city.roads import Rank, Roads
from rlpp_gtfs.city.transit import lonlat_of
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.outputs.matsim.coordinates import Projection
from rlpp_gtfs.outputs.matsim.mapping import LinkMapper, NetworkLink
from rlpp_gtfs.outputs.matsim.markup import tag, write_document
from rlpp_gtfs.outputs.matsim.own_network import OwnNetwork
from rlpp_gtfs.routing.dijkstra import in_largest_component


class _Supply(NamedTuple):
    lanes: int
    vehicles_per_hour: int


# The roads' own files rarely say.
_SUPPLY = {
    Rank.MOTORWAY: _Supply(2, 4000),
    Rank.MAIN: _Supply(2, 2400),
    Rank.COLLECTOR: _Supply(1, 1000),
    Rank.LOCAL: _Supply(1, 600),
    Rank.SERVICE: _Supply(1, 300),
}
_OWN_TRACK = _Supply(1, 9999)
_SHORTEST_M = 1.0
_SHORTEST_S = 0.03


def write_network(
    path: Path, roads: Roads, mapper: LinkMapper, projection: Projection
) -> list[str]:
    """Write the roads and the mapper's straight links, and return any remarks for the user."""
    places = projection.project(lonlat_of(stop for _, stop in mapper.straight_nodes))
    nodes = list(_node_tags(list(mapper.straight_nodes.values()), places))
    links = [_link_tag(name, link, _OWN_TRACK) for name, link in mapper.straight_links.items()]
    edges = np.flatnonzero(roads.car)
    is_connected = in_largest_component(len(roads.node_xy), roads.tail[edges], roads.head[edges])
    if not roads.matsim:
        road_nodes, road_links = _road_tags(
            roads, edges[is_connected], mapper.buses.edges, projection
        )
        lines = [
            *("<nodes>", *road_nodes, *nodes, "</nodes>"),
            *('<links capperiod="01:00:00">', *road_links, *links, "</links>"),
        ]
        write_document(path, "network", 2, projection.name, lines)
        return []

    network = OwnNetwork(roads.matsim)
    if projection.replaced:
        network.reproject(projection)
    cut_off = roads.matsim.link_id[edges[~is_connected]].tolist()
    network.close_to_cars(set(cut_off), for_buses=set(roads.matsim.link_id[mapper.buses.edges]))
    network.add(nodes, links)
    path.write_bytes(network.content())
    if not cut_off:
        return []
    return [
        f"MATSim stops on links that a car cannot both reach and leave, so {len(cut_off):,} lost "
        f"the mode car in {path.name}, such as {cut_off[0]}."
    ]


def _road_tags(
    roads: Roads, car_edges: Array, bus_edges: Array, projection: Projection
) -> tuple[Iterator[str], list[str]]:
    """Return the nodes and the links of the edges for cars and of those for buses."""
    edges = np.union1d(car_edges, bus_edges)
    nodes = np.union1d(roads.tail[edges], roads.head[edges])
    places = projection.project(roads.plane.to_degrees(roads.node_xy[nodes]))
    users = {"car": set(car_edges.tolist()), "bus": set(bus_edges.tolist())}
    links = []
    for edge in edges.tolist():
        length_m = max(roads.length_m[edge], _SHORTEST_M)
        link = NetworkLink(
            tail=str(roads.tail[edge]),
            head=str(roads.head[edge]),
            length_m=length_m,
            speed_mps=length_m / max(roads.seconds[edge], _SHORTEST_S),
            modes=",".join(mode for mode, open_edges in users.items() if edge in open_edges),
        )
        links.append(_link_tag(str(edge), link, _SUPPLY[roads.rank[edge]]))
    return _node_tags(nodes.astype(str).tolist(), places), links


def _node_tags(names: list[str], xy: Array) -> Iterator[str]:
    for name, (x, y) in zip(names, xy.tolist(), strict=True):
        yield tag("node", id=name, x=x, y=y)


def _link_tag(name: str, link: NetworkLink, supply: _Supply) -> str:
    ends = {"from": link.tail, "to": link.head}
    return tag(
        "link",
        id=name,
        **ends,
        length=f"{link.length_m:.1f}",
        freespeed=f"{link.speed_mps:.4g}",
        capacity=supply.vehicles_per_hour,
        permlanes=supply.lanes,
        modes=link.modes,
    )
