"""Telling which routes and stops of another feed are today's, whatever their ids."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import replace

import numpy as np

from rlpp_gtfs.city.transit import Feed, Route, Stop, Transfer
from rlpp_gtfs.service.network import Network, RouteService

_SAME_PLACE_DECIMALS = 6


def in_todays_terms(others: Sequence[Route], today: Sequence[Route]) -> list[Route]:
    """Return another feed's routes, with today's stops where they lie in the same places.

    A route that runs exactly as one of today's gets that one's id, if no other route has it.
    """
    known = {stop for route in today for pattern in route.patterns for stop in pattern.stops}
    by_place = {
        _place(stop): stop for stop in sorted(known, key=lambda stop: stop.id, reverse=True)
    }
    by_id_and_place = {(stop.id, _place(stop)): stop for stop in known}
    twins: dict[Hashable, list[Route]] = {}
    for route in today:
        twins.setdefault(timetable_key(route), []).append(route)
    taken = {route.id for route in others}

    result = []
    for route in others:
        candidates = twins.get(timetable_key(route), [])
        free = [each for each in candidates if each.id == route.id] or [
            each for each in candidates if each.id not in taken
        ]
        if free:
            candidates.remove(free[0])
            result.append(_with_own_blocks(free[0], route))
            continue
        patterns = []
        for pattern in route.patterns:
            stops = tuple(
                by_id_and_place.get((stop.id, _place(stop))) or by_place.get(_place(stop), stop)
                for stop in pattern.stops
            )
            patterns.append(replace(pattern, stops=stops))
        result.append(replace(route, patterns=tuple(patterns)))
    return result


def timetable_key(route: Route) -> Hashable:
    """Return what riders see of a route: where and when each run calls."""
    runs = Counter[Hashable]()
    for pattern in route.patterns:
        places = tuple(map(_place, pattern.stops)), pattern.no_pickup, pattern.no_drop_off
        for run in pattern.timetable:
            runs[places, run.start_s, np.round(run.departure_s).astype(int).tobytes()] += 1
    return route.route_type, frozenset(runs.items())


def with_statuses(other: Network, today: Network) -> Network:
    """Return another network with each route marked as new, changed or unchanged against today's."""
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
    old_stops, new_stops = (
        {stop for each in own.patterns for stop in each.pattern.stops} for own in (old, new)
    )
    old_ways, new_ways = ({each.pattern.stops for each in own.patterns} for own in (old, new))
    changes = []
    if new_ways < old_ways:
        changes.append("fewer patterns")
    elif new_stops < old_stops:
        changes.append("shortened")
    elif new_stops > old_stops:
        changes.append("extended")
    elif new_ways != old_ways:
        changes.append("rerouted")
    old_runs, new_runs = (own.departures() for own in (old, new))
    if new_runs != old_runs:
        changes.append("more often" if new_runs > old_runs else "less often")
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


def rules_in_todays_terms(other: Feed, today: Feed) -> list[Transfer]:
    """Return another feed's transfers.txt, under the ids that `in_todays_terms` gives."""
    stop_ids, route_ids = {}, {}
    for own, renamed in zip(other.routes, in_todays_terms(other.routes, today.routes), strict=True):
        route_ids[own.id] = renamed.id
        now = {_place(stop): stop.id for pattern in renamed.patterns for stop in pattern.stops}
        ids = {stop.id for pattern in renamed.patterns for stop in pattern.stops}
        for stop in (stop for pattern in own.patterns for stop in pattern.stops):
            stop_ids[stop.id] = stop.id if stop.id in ids else now[_place(stop)]
    return [
        rule._replace(
            from_stop=stop_ids.get(rule.from_stop, rule.from_stop),
            to_stop=stop_ids.get(rule.to_stop, rule.to_stop),
            from_route=route_ids.get(rule.from_route, rule.from_route),
            to_route=route_ids.get(rule.to_route, rule.to_route),
        )
        for rule in other.transfers
    ]
