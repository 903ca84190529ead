"""A feed's routes exactly as they run, with their own times and blocks."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rlpp_gtfs.city.clock import Window
from rlpp_gtfs.city.transit import FeedTrip, Pattern, Route, ScheduledRun, mode_of
from rlpp_gtfs.service.blocks import Piece, fewest_blocks
from rlpp_gtfs.service.network import Block, Network, PatternService, RouteService, Run
from rlpp_gtfs.service.route_rules import vehicle_places
from rlpp_gtfs.settings import Settings

_MAX_OVERLAP_S = 120
"""Rounded times can make a block's runs overlap by this much."""


class _Departure(NamedTuple):
    route: Route
    pattern: Pattern
    scheduled: ScheduledRun

    @property
    def piece(self) -> Piece:
        start_s = self.scheduled.start_s
        end_s = start_s + float(self.scheduled.arrival_s[-1])
        return Piece(start_s, end_s, self.pattern.stops[0], self.pattern.stops[-1])


def network_of(routes: Sequence[Route], window: Window, settings: Settings) -> Network:
    """Return a feed's routes as they run. Their patterns must have their `timetable`.

    A route's `buses` are the blocks that are named after it, and its `cost` is 0: costs are a
    model's business.
    """
    departures = [
        _Departure(route, pattern, scheduled)
        for route in routes
        for pattern in route.patterns
        for scheduled in pattern.timetable
    ]
    blocks = _named_blocks(departures, _vehicles(departures, settings))
    buses = Counter(block.route_id for block in set(blocks))
    next_block = iter(blocks)
    services = []
    for route in routes:
        patterns = tuple(
            PatternService(
                trip=FeedTrip(f"{route.id}:{number}", np.arange(1, len(pattern.stops) + 1)),
                pattern=pattern,
                runs=[Run(each.start_s, next(next_block), each) for each in pattern.timetable],
                timetabled=True,
                capacity=len(pattern.timetable) * vehicle_places(route, settings),
            )
            for number, pattern in enumerate(route.patterns, 1)
        )
        status = "kept" if route.kept_because else "unchanged"
        services.append(RouteService(route, patterns, status, "", buses[route.id], cost=0.0))
    return Network(window, services)


def _vehicles(departures: list[_Departure], settings: Settings) -> list[Hashable]:
    """Return a key for each departure's vehicle: the feed's block if it is sound, or a chain.

    Chains stay within a mode and an agency, and do not mix kept routes with the others.
    """
    pieces = [departure.piece for departure in departures]
    by_block = defaultdict(list)
    for departure, piece in zip(departures, pieces, strict=True):
        by_block[departure.scheduled.block_id].append(piece)
    sound = {block_id for block_id, own in by_block.items() if block_id and _is_sound(own)}

    vehicles: list[Hashable] = [departure.scheduled.block_id for departure in departures]
    unblocked = defaultdict(list)
    for index, (route, _, scheduled) in enumerate(departures):
        if scheduled.block_id not in sound:
            depot = mode_of(route.route_type), route.agency_id, bool(route.kept_because)
            unblocked[depot].append(index)
    for depot, indices in unblocked.items():
        chains = fewest_blocks([pieces[index] for index in indices], settings)
        for index, chain in zip(indices, chains, strict=True):
            vehicles[index] = depot, chain
    return vehicles


def _is_sound(block: list[Piece]) -> bool:
    """Return whether one vehicle can do all of a block."""
    in_order = sorted(block, key=lambda piece: piece.start_s)
    return all(one.end_s <= other.start_s + _MAX_OVERLAP_S for one, other in pairwise(in_order))


def _named_blocks(departures: list[_Departure], vehicles: list[Hashable]) -> list[Block]:
    """Name each vehicle's block after the route of its first run."""
    names: dict[Hashable, Block] = {}
    counts = Counter[str]()
    by_time = sorted(range(len(departures)), key=lambda index: departures[index].scheduled.start_s)
    for index in by_time:
        if vehicles[index] not in names:
            route_id = departures[index].route.id
            names[vehicles[index]] = Block(route_id, counts[route_id])
            counts[route_id] += 1
    return [names[vehicle] for vehicle in vehicles]
