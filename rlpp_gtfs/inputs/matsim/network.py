"""Reading roads from a MATSim network."""

import gzip
from dataclasses import replace
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from rlpp_gtfs.city.geometry import time_zone
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.roads import Link, MatsimNetwork, Rank, Roads
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs import limits
from rlpp_gtfs.inputs.coordinates import to_degrees
from rlpp_gtfs.inputs.matsim.files import attributes, elements, number, opened, system_of
from rlpp_gtfs.inputs.roads.osm import tags as osm_tags
from rlpp_gtfs.inputs.roads.streets import with_footways


def read_network(path: Path, crs: str | None, notes: Notes) -> Roads:
    """Read the links that are open to cars or buses. A link takes its length over its free speed."""
    with opened(path) as file:
        content = file.read(limits.MAX_BYTES + 1)
    limits.check_size(path, len(content), limits.MAX_BYTES, "bytes of XML", "Cut it to the area.")
    stated, places, links, link_ids = "", {}, [], []
    classes = []
    numbers: dict[str, int] = {}
    for element in elements(path, "node", "link"):
        name = element.get("id", "")
        if element.tag == "attribute":
            stated = (element.text or "").strip()
        elif element.tag == "node":
            if name in places:
                raise InputError(f"{path}: two nodes have the id {name!r}. Give each its own.")
            places[name] = [number(path, element, axis, f"node {name}") for axis in "xy"]
        elif link := _link(path, element, places, numbers):
            links.append(link)
            link_ids.append(name)
            classes.append(_class_of(element))
        else:
            notes.drop("links of the network", "are for neither cars nor buses")
    if not any(link.car for link in links):
        raise InputError(f"{path}: has no link with the mode car. Give a road network.")
    if len(set(link_ids)) < len(link_ids):
        raise InputError(f"{path}: some links have the same id. Give each its own.")
    given, crs = crs, system_of(path, stated, crs, notes)
    lonlat = to_degrees(np.array([places[node] for node in numbers]), crs, path)
    if not np.isfinite(lonlat).all():
        raise InputError(f"{path}: some nodes lie outside {crs}. Check --crs.")
    if (
        crs == given != stated
    ):  # a wrong system moves the demand along with the roads, so nothing else would show it
        lon, lat = np.median(lonlat, axis=0)
        notes.remark(
            f"{path}: {crs[:40]} puts it at latitude {lat:.2f}, longitude {lon:.2f}, in the time zone "
            f"{time_zone(lonlat)}. If it lies elsewhere, correct --crs."
        )
    roads = Roads.from_links(
        str(path), lonlat, [link._replace(lonlat=lonlat[[link.tail, link.head]]) for link in links]
    )
    return replace(
        with_footways(roads, classes),
        matsim=MatsimNetwork(gzip.compress(content, 1), crs, stated, np.array(link_ids, object)),
    )


def _link(
    path: Path, element: Element, places: dict[str, list[float]], numbers: dict[str, int]
) -> Link | None:
    """Return a link, still without its geometry, or None if it is no road."""
    name, modes = (
        f"link {element.get('id')}",
        {mode.strip() for mode in element.get("modes", "car").split(",")},
    )
    if "car" not in modes and ("bus" not in modes or "artificial" in modes):
        return None
    ends = element.get("from", ""), element.get("to", "")
    for end in ends:
        if end not in places:
            raise InputError(
                f"{path}: {name} names the node {end!r}, which is not listed. Correct it."
            )
    tail, head = (numbers.setdefault(end, len(numbers)) for end in ends)
    speed, own = number(path, element, "freespeed", name, low=1e-3), attributes(element)
    seconds = min(number(path, element, "length", name, low=0), 1e9) / speed
    highway = _class_of(element)
    rank = osm_tags.rank_of(highway) if osm_tags.is_class(highway) else _rank_by_speed(3.6 * speed)
    street = own.get("osm:way:name") or own.get("name", "")
    return Link(tail, head, np.zeros(0), speed, street, rank, car="car" in modes, seconds=seconds)


def _class_of(link: Element) -> str:
    """Return a link's class of road, as the converters from OpenStreetMap record it."""
    own = attributes(link)
    name = own.get("osm:way:highway") or own.get("type") or link.get("type", "")
    return name.removeprefix("highway.")


def _rank_by_speed(kph: float) -> Rank:
    return (
        Rank.MOTORWAY
        if kph > 105
        else Rank.MAIN
        if kph > 55
        else Rank.COLLECTOR
        if kph > 35
        else Rank.LOCAL
    )
