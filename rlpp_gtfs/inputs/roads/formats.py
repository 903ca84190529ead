"""Choosing the reader for a road network."""

import bz2
import gzip
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import networkx as nx

from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.roads import Roads
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs import limits
from rlpp_gtfs.inputs.files import read_bytes
from rlpp_gtfs.inputs.matsim.files import root_tag
from rlpp_gtfs.inputs.matsim.network import read_network
from rlpp_gtfs.inputs.roads.graph import read_graphml, roads_from_graph
from rlpp_gtfs.inputs.roads.osm.roads import read_osm

_OSM_FORMATS: dict[str, Callable[..., Any]] = {
    "pbf": open,
    "osm": open,
    "osm.gz": gzip.open,
    "osm.bz2": bz2.open,
}


def read_roads(source: Path | nx.Graph, notes: Notes, crs: str | None = None) -> Roads:
    """Read an OpenStreetMap extract, a GraphML file, a networkx graph, or a MATSim network in `crs`."""
    if isinstance(source, nx.Graph):
        return roads_from_graph(source, "the road graph", notes)
    start = read_bytes(source, limits.XML_PROLOGUE_BYTES)
    name = source.name.lower()
    if name.endswith(".graphml"):
        limits.refuse_entities(source, start)
        _check_unpacked_size(source, open)
        return read_graphml(source, notes)
    for file_format in _OSM_FORMATS:
        if name.endswith(f".{file_format}"):
            if file_format != "pbf":
                _check_unpacked_size(source, _OSM_FORMATS[file_format])
            return read_osm(source, file_format, notes)
    if root_tag(source) == "network":
        return read_network(source, crs, notes)
    raise InputError(
        f"{source}: this is not a known kind of roads file. Give .osm.pbf, .osm, .osm.gz, .graphml or a MATSim network."
    )


def _check_unpacked_size(path: Path, opener: Callable[..., Any]) -> None:
    try:
        with opener(path, "rb") as file:
            file.seek(limits.MAX_BYTES)
            size = limits.MAX_BYTES + len(file.read(1))
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"{path}: cannot be unpacked ({error}). Fetch it again.") from None
    limits.check_size(
        path, size, limits.MAX_BYTES, "bytes of XML", "Cut it to the area, or give an .osm.pbf."
    )
