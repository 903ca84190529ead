"""Reading roads from an OpenStreetMap extract."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import groupby, pairwise
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import osmium

from rlpp_gtfs.city.footways import LazyFootways
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.roads import Link, Roads
from rlpp_gtfs.city.transit import Stop
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs.roads.osm import tags as osm_tags
from rlpp_gtfs.inputs.roads.osm.footways import read_footways
from rlpp_gtfs.inputs.roads.osm.tags import Barrier, Passage

_LARGE_BYTES = 20 * 2**20
_LONG_LINK_M = 500.0
"""A bus can turn round only at the end of a link, and MATSim serves a stop there, so longer ones are split."""
_METRES_PER_DEGREE = 111_000

Places = dict[int, tuple[float, float]]


class Way(NamedTuple):
    """A way that cars or buses can drive on."""

    nodes: list[int]
    passages: tuple[Passage, Passage]
    street: str


def read_osm(path: Path, file_format: str, notes: Notes) -> Roads:
    """Read the drivable ways, split into links at junctions, barriers and the edge of the extract."""
    try:
        ways = _ways(path, file_format)
        places, barriers = _nodes(path, file_format, {node for way in ways for node in way.nodes})
        bus_stops = _bus_stops(path, file_format)
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        raise InputError(
            f"{path}: cannot be read as OpenStreetMap data ({error}). Export it again."
        ) from None
    clipped = sum(any(node not in places for node in way.nodes) for way in ways)
    if clipped:
        notes.remark(
            f"{path}: {clipped:,} roads name nodes that the file lacks, and were cut there."
        )
    pieces = [
        way._replace(nodes=list(run))
        for way in ways
        for present, run in groupby(way.nodes, places.__contains__)
        if present
    ]
    uses = Counter(node for way in pieces for node in way.nodes)
    junctions = {node for node, count in uses.items() if count > 1} | barriers.keys()
    numbers: dict[int, int] = {}
    links = [link for way in pieces for link in _links(way, junctions, places, barriers, numbers)]
    if not any(link.car for link in links):
        raise InputError(
            f"{path}: holds no road that a car can use. Export an area with its highways and their nodes."
        )
    lonlat = np.array([places[node] for node in numbers])
    roads = Roads.from_links(str(path), lonlat, links, bus_stops)
    return replace(roads, lazy_footways=LazyFootways(partial(read_footways, path.absolute())))


def _objects(path: Path, file_format: str, kind: Any, *filters: Any) -> Iterator[Any]:
    # An absolute path, so that osmium never takes a name for an address to fetch.
    processor = osmium.FileProcessor(osmium.io.File(str(path.absolute()), file_format), kind)
    for each in filters:
        processor.with_filter(each)
    return iter(processor)


def _ways(path: Path, file_format: str) -> list[Way]:
    ways = []
    for way in _objects(path, file_format, osmium.osm.WAY, osmium.filter.KeyFilter("highway")):
        tags = dict(way.tags)
        if passages := osm_tags.passages(tags):
            ways.append(
                Way(
                    [node.ref for node in way.nodes],
                    passages,
                    tags.get("name", tags.get("ref", "")),
                )
            )
    return ways


def _nodes(path: Path, file_format: str, wanted: set[int]) -> tuple[Places, dict[int, Barrier]]:
    """Read nodes in a pass of their own: osmium's location cache loses negative ids and nodes that follow ways."""
    # The filter's bitmap of ids takes over a gigabyte, which pays only on a large extract.
    is_large = path.stat().st_size > _LARGE_BYTES
    filters = [osmium.filter.IdFilter(wanted)] if is_large and min(wanted, default=0) > 0 else []
    places = {}
    for node in _objects(path, file_format, osmium.osm.NODE, *filters):
        number, location = node.id, node.location
        if number in wanted and location.valid():
            places[number] = location.lon, location.lat
    blocking = _objects(path, file_format, osmium.osm.NODE, osmium.filter.KeyFilter("barrier"))
    return places, {
        node.id: osm_tags.barrier(dict(node.tags)) for node in blocking if node.id in places
    }


def _bus_stops(path: Path, file_format: str) -> list[Stop]:
    tagged = _objects(
        path, file_format, osmium.osm.NODE, osmium.filter.KeyFilter("highway", "public_transport")
    )
    return [
        Stop(f"osm-{node.id}", node.lat, node.lon, node.tags.get("name", ""))
        for node in tagged
        if osm_tags.is_bus_stop(dict(node.tags)) and node.location.valid()
    ]


def _breaks(nodes: list[int], junctions: set[int], places: Places) -> Iterator[int]:
    """Yield the positions among a way's nodes at which links start or end."""
    narrowing, length_m = math.cos(math.radians(places[nodes[0]][1])), 0.0
    for position, (node, following) in enumerate(pairwise(nodes)):
        (lon, lat), (next_lon, next_lat) = places[node], places[following]
        step_m = _METRES_PER_DEGREE * math.hypot(narrowing * (next_lon - lon), next_lat - lat)
        if not position or node in junctions or length_m + step_m > _LONG_LINK_M:
            yield position
            length_m = 0.0
        length_m += step_m
    yield len(nodes) - 1


def _links(
    way: Way,
    junctions: set[int],
    places: Places,
    barriers: dict[int, Barrier],
    numbers: dict[int, int],
) -> Iterator[Link]:
    for start, end in pairwise(_breaks(way.nodes, junctions, places)):
        nodes = way.nodes[start : end + 1]
        lonlat = np.array([places[node] for node in nodes])
        for passage, step in zip(way.passages, (1, -1), strict=True):
            tail, head = (nodes[0], nodes[-1])[::step]
            gate = barriers.get(head, Barrier())
            car, bus = passage.car and gate.car, passage.bus and gate.bus
            if car or bus:
                tail, head = (numbers.setdefault(node, len(numbers)) for node in (tail, head))
                speed = passage.speed_mps
                yield Link(
                    tail,
                    head,
                    lonlat[::step],
                    speed,
                    way.street,
                    passage.rank,
                    car,
                    bus,
                    gate.delay_s,
                )
