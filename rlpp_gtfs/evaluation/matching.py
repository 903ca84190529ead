"""Telling which routes and stops of another feed are today's, whatever their ids."""

from collections import Counter, defaultdict
from collections.abc import Container, Hashable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rlpp_gtfs.city.transit import Feed, Route, Stop, Transfer
from rlpp_gtfs.service.network import Network, RouteService

_SAME_PLACE_DECIMALS = 6
_RENAMED = "-other"


class MatchedFeed(NamedTuple):
    """Another feed's routes and transfers.txt, in today's terms."""

    routes: list[Route]
    rules: list[Transfer]


def in_todays_terms(other: Feed, today: Feed) -> MatchedFeed:
    """Return another feed's service, with today's stops where they lie in the same places.

    A route that runs exactly as one of today's gets that one's id. A route or a stop whose own id
    has thus gone to another gets a new one.
    """
    stops = _matched_stops(_stops_of(other.routes), _stops_of(today.routes))
    twins = _twins(other.routes, today.routes)
    taken = {twin.id for twin in twins.values()}
    in_use = {route.id for route in (*other.routes, *today.routes)}
    routes = {}
    for route in other.routes:
        if route.id in twins:
            routes[route.id] = _with_own_blocks(twins[route.id], route)
            continue
        patterns = tuple(
            replace(pattern, stops=tuple(stops[stop.id] for stop in pattern.stops))
            for pattern in route.patterns
        )
        route_id = _unused_id(route.id, in_use) if route.id in taken else route.id
        routes[route.id] = replace(route, id=route_id, patterns=patterns)
    route_ids = {"": ""} | {own_id: route.id for own_id, route in routes.items()}
    rules = [
        rule._replace(
            from_stop=stops[rule.from_stop].id,
            to_stop=stops[rule.to_stop].id,
            from_route=route_ids[rule.from_route],
            to_route=route_ids[rule.to_route],
        )
        for rule in rules_among(other.transfers, stops, routes)
    ]
    return MatchedFeed(list(routes.values()), rules)


def rules_among(
    rules: Iterable[Transfer], stop_ids: Container[str], route_ids: Container[str]
) -> list[Transfer]:
    """Return the rows of transfers.txt that name only some stops and routes."""
    return [
        rule
        for rule in rules
        if rule.from_stop in stop_ids
        and rule.to_stop in stop_ids
        and all(each in route_ids for each in (rule.from_route, rule.to_route) if each)
    ]


def timetable_key(route: Route) -> Hashable:
    """Return what riders see of a route: where and when each run calls."""
    runs = Counter[Hashable]()
    for pattern in route.patterns:
        places = tuple(map(_place, pattern.stops)), pattern.no_pickup, pattern.no_drop_off
        for run in pattern.timetable:
            runs[places, run.start_s, np.round(run.departure_s).astype(int).tobytes()] += 1
    return route.route_type, frozenset(runs.items())


def with_statuses(other: Network, today: Network) -> Network:
    """Return another network with each route marked as new, changed or unchanged."""
    before = {service.route.id: service for service in today.services}
    services = []
    for service in other.services:
        old = before.get(service.route.id)
        if old is None:
            service = replace(service, status="new")
        elif timetable_key(old.route) != timetable_key(service.route):
            service = replace(service, status="changed", change=change_in_words(old, service))
        if service.route.kept_because:
            service = replace(service, status="kept")
        services.append(service)
    return replace(other, services=services)


def change_in_words(old: RouteService, new: RouteService) -> str:
    """Return how a route differs from today's."""
    old_ways = {each.pattern.stops for each in old.patterns}
    new_ways = {each.pattern.stops for each in new.patterns}
    old_stops = {stop for way in old_ways for stop in way}
    new_stops = {stop for way in new_ways for stop in way}
    changes = []
    if new_ways < old_ways:
        changes.append("fewer patterns")
    elif new_stops < old_stops:
        changes.append("shortened")
    elif new_stops > old_stops:
        changes.append("extended")
    elif new_ways != old_ways:
        changes.append("rerouted")
    if new.departures() != old.departures():
        changes.append("more often" if new.departures() > old.departures() else "less often")
    return ", ".join(changes) or "retimed"


def _with_own_blocks(twin: Route, route: Route) -> Route:
    """Return today's route, on the blocks that the other feed gives its runs.

    Rows of frequencies.txt cannot name a run's block, so a run with none keeps today's.
    """
    blocks = {
        (tuple(map(_place, pattern.stops)), run.start_s): run.block_id
        for pattern in route.patterns
        for run in pattern.timetable
    }
    patterns = []
    for pattern in twin.patterns:
        places = tuple(map(_place, pattern.stops))
        runs = (
            run._replace(block_id=blocks[places, run.start_s] or run.block_id)
            for run in pattern.timetable
        )
        patterns.append(replace(pattern, timetable=tuple(runs)))
    return replace(twin, patterns=tuple(patterns))


def _place(stop: Stop) -> tuple[float, float]:
    return round(stop.lat, _SAME_PLACE_DECIMALS), round(stop.lon, _SAME_PLACE_DECIMALS)


def _stops_of(routes: Sequence[Route]) -> dict[str, Stop]:
    return {stop.id: stop for route in routes for each in route.patterns for stop in each.stops}


def _matched_stops(others: dict[str, Stop], today: dict[str, Stop]) -> dict[str, Stop]:
    """Return for each of another feed's stops today's in the same place, or else itself."""
    by_place = {_place(today[stop_id]): today[stop_id] for stop_id in sorted(today, reverse=True)}
    matched = {}
    for stop_id, stop in others.items():
        if stop_id in today and _place(today[stop_id]) == _place(stop):
            matched[stop_id] = today[stop_id]
        elif _place(stop) in by_place:
            matched[stop_id] = by_place[_place(stop)]
    taken = {stop.id for stop in matched.values()}
    for stop_id in others.keys() - matched.keys():
        own_id = _unused_id(stop_id, others | today) if stop_id in taken else stop_id
        matched[stop_id] = replace(others[stop_id], id=own_id)
    return matched


def _twins(others: Sequence[Route], today: Sequence[Route]) -> dict[str, Route]:
    """Return by another feed's ids today's routes that run exactly alike, namesakes first."""
    alike = defaultdict(list)
    for route in today:
        alike[timetable_key(route)].append(route)
    candidates = {route.id: alike[timetable_key(route)] for route in others}
    twins = {}
    for must_be_namesake in True, False:
        for route_id, free in candidates.items():
            fitting = [each for each in free if each.id == route_id or not must_be_namesake]
            if fitting and route_id not in twins:
                twins[route_id] = fitting[0]
                free.remove(fitting[0])
    return twins


def _unused_id(wanted: str, in_use: Container[str]) -> str:
    while wanted in in_use:
        wanted += _RENAMED
    return wanted
