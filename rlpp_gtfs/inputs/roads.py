"""Choosing the reader for a road network."""

from pathlib import Path

import networkx as nx

from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.roads import Roads
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs.files import read_bytes
from rlpp_gtfs.inputs.graph import read_graphml, roads_from_graph
from rlpp_gtfs.inputs.osm import read_osm

_OSM_FORMATS = "pbf", "osm", "osm.gz", "osm.bz2"


def read_roads(source: Path | nx.Graph, notes: Notes) -> Roads:
    """Read an OpenStreetMap extract, a GraphML file or a networkx graph."""
    if isinstance(source, nx.Graph):
        return roads_from_graph(source, "the road graph")
    read_bytes(source, 1)
    name = source.name.lower()
    if name.endswith(".graphml"):
        return read_graphml(source)
    for file_format in _OSM_FORMATS:
        if name.endswith(f".{file_format}"):
            return read_osm(source, file_format, notes)
    raise InputError(f"{source}: this is not a known kind of roads file. Give .osm.pbf, .osm, .osm.gz or .graphml.")
