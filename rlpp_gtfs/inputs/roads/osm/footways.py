"""Reading the paths and streets that people may walk on from an OpenStreetMap extract."""

from collections.abc import Iterator
from itertools import chain, count
from pathlib import Path

import numpy as np

from rlpp_gtfs.city.footways import Footways
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.inputs.roads.osm.files import OsmFile, Places, Tags

_FOR_WALKING = {
    *("footway", "path", "steps", "pedestrian", "corridor", "platform", "elevator", "crossing"),
    *("track", "cycleway", "bridleway", "living_street", "service", "residential", "road"),
    *("unclassified", "tertiary", "secondary", "primary", "trunk"),
}
_NOT_THERE = {"construction", "proposed", "planned", "abandoned", "razed", "disused", "no"}
# `use_sidepath` is not among these: the path beside the road is often mapped without its crossings.
_CLOSED = {"no", "private", "military", "emergency", "bus", "psv", "taxi"}
_SIDEWALK_KEYS = "sidewalk", "sidewalk:both", "sidewalk:left", "sidewalk:right"
_SOLID_BARRIERS = {"fence", "wall", "hedge", "retaining_wall"}


def read_footways(path: Path, notes: Notes) -> Footways | None:
    """Read the walkable ways, parted at barriers that stop people and where nodes are missing."""
    file = OsmFile(path)
    ways = [
        [node.ref for node in way.nodes]
        for way, tags in file.tagged("way", "highway", "railway", "public_transport")
        if is_walkable(tags)
    ]
    places = file.places(set(chain.from_iterable(ways)))
    blocked = {node.id for node, tags in file.tagged("node", "barrier") if stops_people(tags)}
    pieces, cut_nodes = _pieces(ways, places)
    pieces = [part for piece in pieces for part in _parted(piece, blocked) if len(part) > 1]
    if not pieces:
        notes.remark(f"{path}: holds nothing to walk on, so walks are straight lines.")
        return None

    nodes = list(chain.from_iterable(pieces))
    # Each side of a barrier gets a node of its own, so that the ways no longer meet there.
    unused_ids = count(max(nodes) + 1)
    return Footways(
        way=np.repeat(np.arange(len(pieces)), [len(piece) for piece in pieces]),
        node=np.array([next(unused_ids) if node in blocked else node for node in nodes]),
        lonlat=np.array([places.lonlat[node] for node in nodes]),
        cut_nodes=np.array(cut_nodes, np.int64),
    )


def is_walkable(tags: Tags) -> bool:
    """Return whether people may walk along a way."""
    highway = tags.get("highway", "")
    is_platform = "platform" in (tags.get("railway"), tags.get("public_transport"))
    if highway in _NOT_THERE or not (highway or is_platform):
        return False
    if "foot" in tags:
        return not _is_closed(tags["foot"])
    has_sidewalk = any(tags.get(key) in ("yes", "both", "left", "right") for key in _SIDEWALK_KEYS)
    if has_sidewalk:
        return tags.get("access") != "private"
    if _is_closed(tags.get("access", "")) or tags.get("motorroad") == "yes":
        return False
    return is_platform or highway.removesuffix("_link") in _FOR_WALKING


def stops_people(tags: Tags) -> bool:
    """Return whether a barrier node stops people on foot. Most stop only vehicles."""
    if "foot" in tags:
        return _is_closed(tags["foot"])
    is_solid = tags.get("barrier") in _SOLID_BARRIERS or tags.get("locked") == "yes"
    return is_solid or _is_closed(tags.get("access", ""))


def _is_closed(access: str) -> bool:
    return all(value.strip() in _CLOSED for value in access.split(";"))


def _pieces(ways: list[list[int]], places: Places) -> tuple[list[list[int]], list[int]]:
    """Return the parts of ways that the file has, and the nodes at which it cuts them off."""
    pieces = []
    cut_nodes = []
    for nodes in ways:
        for piece in places.pieces(nodes):
            pieces.append(piece)
            way_ends = {places.twins.get(end, end) for end in (nodes[0], nodes[-1])}
            cut_nodes += [end for end in (piece[0], piece[-1]) if end not in way_ends]
    return pieces, cut_nodes


def _parted(nodes: list[int], blocked: set[int]) -> Iterator[list[int]]:
    start = 0
    for position, node in enumerate(nodes):
        if node in blocked:
            yield nodes[start : position + 1]
            start = position
    yield nodes[start:]
