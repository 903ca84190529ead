"""Reading roads from a networkx graph or a GraphML file, in OSMnx's form."""

import math
import re
import zlib
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import ParseError

import networkx as nx
import numpy as np
import pyproj
import shapely

from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.roads import Link, Roads
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs.roads.osm import tags as osm_tags
from rlpp_gtfs.inputs.roads.streets import with_footways
from rlpp_gtfs.kernels import Array

_NOT_FOR_DRIVING = {
    "footway",
    "path",
    "steps",
    "cycleway",
    "pedestrian",
    "bridleway",
    "corridor",
    "platform",
}


def read_graphml(path: Path, notes: Notes) -> Roads:
    """Read a GraphML file."""
    try:
        graph = nx.read_graphml(path, force_multigraph=True)
    except (
        ParseError,
        nx.NetworkXError,
        ValueError,
        LookupError,
        OSError,
        EOFError,
        zlib.error,
    ) as error:
        raise InputError(
            f"{path}: cannot be read as GraphML ({error}). Save it again with OSMnx."
        ) from None
    return roads_from_graph(graph, str(path), notes)


def roads_from_graph(graph: nx.Graph, source: str, notes: Notes) -> Roads:
    """Convert a graph whose nodes have `x` and `y`. An undirected edge is a two-way street."""
    if not graph.number_of_edges():
        raise InputError(f"{source}: the graph has no edges. Give a road network.")
    try:
        xy = np.array([(float(node["x"]), float(node["y"])) for node in graph.nodes.values()])
    except (KeyError, TypeError, ValueError):
        raise InputError(
            f"{source}: a node lacks its position. Give each node a number as x and as y."
        ) from None
    try:
        to_degrees = pyproj.Transformer.from_crs(
            graph.graph.get("crs", 4326), 4326, always_xy=True
        ).transform
    except pyproj.exceptions.ProjError:
        raise InputError(
            f"{source}: the crs {graph.graph['crs']!r} is unknown. Use one like EPSG:4326."
        ) from None
    lonlat = np.column_stack(to_degrees(*xy.T))
    if not (np.abs(lonlat) <= (180, 90)).all():
        raise InputError(
            f"{source}: x and y are not longitude and latitude. Name their system in the graph's crs."
        )
    number = {node: position for position, node in enumerate(graph)}
    links = []
    classes = []
    directed = graph if graph.is_directed() else graph.to_directed(as_view=True)
    for tail, head, edge in directed.edges(data=True):
        if (kinds := set(_values(edge.get("highway")))) and kinds <= _NOT_FOR_DRIVING:
            notes.drop("edges of the road graph", "are paths for walking or cycling")
            continue
        try:
            line = _line(edge.get("geometry"), xy[[number[tail], number[head]]])
            line = (
                line if np.array_equal(lonlat[0], xy[0]) else np.column_stack(to_degrees(*line.T))
            )
            links.append(_link(number[tail], number[head], line, edge))
            classes.append(next(iter(_values(edge.get("highway"))), ""))
        except (TypeError, ValueError, shapely.errors.ShapelyError) as error:
            raise InputError(
                f"{source}: the edge from {tail} to {head} is unusable ({error}). Correct it."
            ) from None
    if not links:
        raise InputError(
            f"{source}: the graph has only paths for walking or cycling. Give the driving network."
        )
    return with_footways(Roads.from_links(source, lonlat, links), classes)


def _link(tail: int, head: int, lonlat: Array, edge: dict[str, Any]) -> Link:
    highway = next(iter(_values(edge.get("highway"))), "road")
    speed = _amount(edge, "speed_kph") / 3.6
    if not speed > 0:
        speed = osm_tags.speed_mps(highway, ";".join(_values(edge.get("maxspeed"))))
    seconds = _amount(edge, "travel_time")
    if math.isnan(seconds):
        seconds = _amount(edge, "length") / speed
    street = next(iter(_values(edge.get("name"))), "")
    return Link(tail, head, lonlat, speed, street, osm_tags.rank_of(highway), seconds=seconds)


def _line(geometry: Any, ends: Array) -> Array:
    """Return an edge's vertices from its tail to its head."""
    if not isinstance(geometry, str | shapely.Geometry) or not geometry:
        return ends
    line = shapely.get_coordinates(
        shapely.from_wkt(geometry) if isinstance(geometry, str) else geometry
    )
    if np.abs(line[0] - ends[0]).sum() > np.abs(line[-1] - ends[0]).sum():
        line = line[::-1]
    return np.vstack([ends[:1], line[1:-1], ends[1:]])


def _amount(edge: dict[str, Any], key: str) -> float:
    value = math.nan if edge.get(key) in (None, "") else float(edge[key])
    if value < 0 or math.isinf(value):
        raise ValueError(f"{key} is {value}")
    return value


def _values(attribute: Any) -> list[str]:
    """Return an attribute's values. OSMnx keeps a list for merged ways, and saves it as the list's text."""
    if isinstance(attribute, list):
        return [str(value) for value in attribute]
    if not isinstance(attribute, str) or not attribute:
        return []
    if attribute.startswith("["):
        return [value for _, value in re.findall(r"""(['"])(.*?)\1""", attribute)]
    return [attribute]
