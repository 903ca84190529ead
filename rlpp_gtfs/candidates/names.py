"""Readable names for new stops and routes."""

import re
from collections import Counter
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
import shapely

from rlpp_gtfs.city.roads import Roads
from rlpp_gtfs.city.transit import Route, Stop, lonlat_of

_STREET_REACH_M = 80.0
_MAX_SHORT_NAME = 12


def with_names(
    routes: Sequence[Route],
    roads: Roads | None,
    known: Mapping[str, Stop],
    stations: Container[str],
) -> list[Route]:
    """Name unnamed stops after their streets, and new routes and their directions after their terminals.

    No new stop takes the id of one of the feed's, which are `known`, or of one of its `stations`.
    """
    stops = {
        stop: None
        for route in routes
        for pattern in route.patterns
        for stop in pattern.stops
        if not stop.name
    }
    named = _named_stops(list(stops), roads)
    named = _with_own_ids(
        {
            stop: named.get(stop, stop)
            for route in routes
            for each in route.patterns
            for stop in each.stops
        },
        known,
        stations,
    )
    result = []
    for route in routes:
        patterns = [
            replace(each, stops=tuple(named[stop] for stop in each.stops))
            for each in route.patterns
        ]
        unnamed = not (route.short_name or route.long_name)
        if route.source != "feed" or unnamed:
            patterns = [
                replace(pattern, headsign=mixed_case(pattern.stops[-1].name))
                for pattern in patterns
            ]
        if unnamed:
            calls = patterns[0].stops
            ends = calls[0], calls[-1] if calls[-1] != calls[0] else calls[len(calls) // 2]
            long_name = " - ".join(mixed_case(stop.name) for stop in ends)
            fits = len(route.id) <= _MAX_SHORT_NAME and not long_name.lower().startswith(
                route.id.lower()
            )
            route = replace(route, short_name=route.id if fits else "", long_name=long_name)
        result.append(replace(route, patterns=tuple(patterns)))
    return result


def fresh_ids(prefix: str, taken: Iterable[str]) -> Iterator[str]:
    """Yield `prefix` with 1, 2 and so on, skipping the ids that are taken."""
    used, number = set(taken), 0
    while True:
        number += 1
        if f"{prefix}{number}" not in used:
            yield f"{prefix}{number}"


def _with_own_ids(
    stops: dict[Stop, Stop], known: Mapping[str, Stop], stations: Container[str]
) -> dict[Stop, Stop]:
    """Give each id one stop. A user's file can hold an id that we also made, if it came from an earlier plan."""
    owners: dict[str, Stop] = {}
    result = {}
    for original, stop in stops.items():
        while stop.id in stations or _lies_elsewhere(
            stop, known.get(stop.id) or owners.get(stop.id, stop)
        ):
            stop = replace(stop, id=f"{stop.id}-new")
        result[original] = owners.setdefault(stop.id, stop)
    return result


def _lies_elsewhere(stop: Stop, other: Stop) -> bool:
    return max(abs(other.lat - stop.lat), abs(other.lon - stop.lon)) > 1e-6


def _named_stops(stops: list[Stop], roads: Roads | None) -> dict[Stop, Stop]:
    if roads is None or not stops:
        return {stop: replace(stop, name=f"Stop {stop.id}") for stop in stops}
    edges = np.flatnonzero(roads.street != "")
    tree = shapely.STRtree(roads.geometry[edges])
    named, seen = {}, Counter[str]()
    for stop, point in zip(
        stops, shapely.points(roads.plane.to_metres(lonlat_of(stops))), strict=True
    ):
        near = edges[tree.query(point, "dwithin", _STREET_REACH_M)]
        closeness = shapely.distance(roads.geometry[near], point).round(-1)
        streets = list(
            dict.fromkeys(roads.street[near[np.lexsort((near, roads.rank[near], closeness))]])
        )
        if not streets and len(edges):
            streets = [f"Near {roads.street[edges[tree.nearest(point)]]}"]
        name = mixed_case(" & ".join(streets[:2])) or "New Stop"
        seen[name] += 1
        named[stop] = replace(stop, name=name if seen[name] == 1 else f"{name} ({seen[name]})")
    return named


def mixed_case(name: str) -> str:
    """Return a name in capitals and small letters, as GTFS asks."""
    name = re.sub(r"\s+", " ", name)
    return name.title() if name.isupper() or name.islower() else name
