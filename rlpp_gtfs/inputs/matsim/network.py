"""Reading roads from a MATSim network."""

import gzip
import json
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from rlpp_gtfs.city.geometry import Plane, time_zone
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.roads import Link, MatsimNetwork, Rank, Roads
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs import limits
from rlpp_gtfs.inputs.coordinates import length_unit_m, to_degrees
from rlpp_gtfs.inputs.matsim.files import attributes, elements, number, opened, system_of
from rlpp_gtfs.inputs.roads.osm import classes
from rlpp_gtfs.inputs.roads.streets import with_footways
from rlpp_gtfs.kernels import Array

_RANK_ABOVE_KPH = (105, Rank.MOTORWAY), (55, Rank.MAIN), (35, Rank.COLLECTOR)
_LONGEST_LINK = 1e9


class _RoadLink(NamedTuple):
    """A link as the file has it. A bus may not go on by any `banned` sequence of links."""

    id: str
    ends: tuple[str, str]
    length: float
    speed_mps: float
    is_for_cars: bool
    highway: str
    street: str
    banned: list[list[str]]


def read_network(path: Path, crs: str | None, notes: Notes) -> Roads:
    """Read the links that are open to cars or buses. Each takes its length over its free speed."""
    with opened(path) as file:
        content = file.read(limits.MAX_BYTES + 1)
    limits.check_size(path, len(content), limits.MAX_BYTES, "bytes of XML", "Cut it to the area.")
    stated_crs, places, found = _parse(path, notes)
    used = dict.fromkeys(end for link in found for end in link.ends)
    numbers = {node: row for row, node in enumerate(used)}
    system = system_of(path, stated_crs, crs, notes)
    lonlat = to_degrees(np.array([places[node] for node in used]), system, path)
    if not np.isfinite(lonlat).all():
        raise InputError(f"{path}: some nodes lie outside {system}. Check --crs.")
    if system == crs and system != stated_crs:
        _say_where(path, system, lonlat, notes)

    ends = np.array([[numbers[end] for end in link.ends] for link in found])
    lengths = np.array([link.length for link in found])
    unit_m = length_unit_m(lengths, lonlat[ends], system, path, notes)
    links = [
        Link(
            tail,
            head,
            lonlat[[tail, head]],
            link.speed_mps,
            link.street,
            _rank(link),
            car=link.is_for_cars,
            seconds=unit_m * link.length / link.speed_mps,
        )
        for link, (tail, head) in zip(found, ends.tolist(), strict=True)
    ]
    roads = Roads.from_links(str(path), lonlat, links)
    link_ids = np.array([link.id for link in found], object)
    return replace(
        with_footways(roads, [link.highway for link in found]),
        banned_turns=_banned_turns(found),
        matsim=MatsimNetwork(gzip.compress(content, 1), system, stated_crs, link_ids, unit_m),
    )


def _parse(path: Path, notes: Notes) -> tuple[str, dict[str, list[float]], list[_RoadLink]]:
    """Return the name of the file's coordinate system, its nodes' places, and its roads."""
    stated_crs = ""
    places: dict[str, list[float]] = {}
    links = []
    for element in elements(path, "node", "link"):
        name = element.get("id", "")
        if element.tag == "attribute":
            stated_crs = (element.text or "").strip()
        elif element.tag == "node":
            if name in places:
                raise InputError(f"{path}: two nodes have the id {name!r}. Give each its own.")
            places[name] = [number(path, element, axis, f"node {name}") for axis in "xy"]
        elif _is_road(element):
            links.append(_road_link(path, element, places))
        else:
            notes.drop("links of the network", "are for neither cars nor buses")
    if not any(link.is_for_cars for link in links):
        raise InputError(f"{path}: has no link with the mode car. Give a road network.")
    if len({link.id for link in links}) < len(links):
        raise InputError(f"{path}: some links have the same id. Give each its own.")
    return stated_crs, places, links


def _modes(link: Element) -> set[str]:
    return {mode.strip() for mode in link.get("modes", "car").split(",")}


def _is_road(link: Element) -> bool:
    modes = _modes(link)
    return "car" in modes or ("bus" in modes and "artificial" not in modes)


def _road_link(path: Path, element: Element, places: dict[str, list[float]]) -> _RoadLink:
    name = f"link {element.get('id')}"
    ends = element.get("from", ""), element.get("to", "")
    for end in ends:
        if end not in places:
            raise InputError(
                f"{path}: {name} names the node {end!r}, which is not listed. Correct it."
            )
    own = attributes(element)
    highway = own.get("osm:way:highway") or own.get("type") or element.get("type", "")
    try:
        sequences = json.loads(own.get("disallowedNextLinks") or "{}").get("bus", [])
        banned = [[str(link_id) for link_id in sequence] for sequence in sequences]
    except (ValueError, AttributeError, TypeError):
        raise InputError(
            f"{path}: disallowedNextLinks of {name} is not lists of links by mode. Correct it."
        ) from None
    return _RoadLink(
        id=element.get("id", ""),
        ends=ends,
        speed_mps=number(path, element, "freespeed", name, low=1e-3),
        length=min(number(path, element, "length", name, low=0), _LONGEST_LINK),
        is_for_cars="car" in _modes(element),
        highway=highway.removeprefix("highway."),
        street=own.get("osm:way:name") or own.get("name", ""),
        banned=banned,
    )


def _rank(link: _RoadLink) -> Rank:
    kph = 3.6 * link.speed_mps
    by_speed = next((rank for least, rank in _RANK_ABOVE_KPH if kph > least), Rank.LOCAL)
    return classes.rank_of(link.highway, unknown=by_speed)


def _banned_turns(links: list[_RoadLink]) -> tuple[tuple[int, ...], ...]:
    edge = {link.id: row for row, link in enumerate(links)}
    return tuple(
        tuple(edge[link_id] for link_id in (link.id, *sequence))
        for link in links
        for sequence in link.banned
        if sequence and all(link_id in edge for link_id in sequence)
    )


def _say_where(path: Path, crs: str, lonlat: Array, notes: Notes) -> None:
    """Say where the network lies. A wrong system moves the demand too, so nothing else shows it."""
    lon, lat = Plane(lonlat).centre
    notes.remark(
        f"{path}: {crs[:40]} puts it at latitude {lat:.2f}, longitude {lon:.2f}, in the time zone "
        f"{time_zone(lonlat)}. If it lies elsewhere, correct --crs."
    )
