"""Tiny made-up networks, and a search of them by brute force."""

import math
from itertools import pairwise

import numpy as np

from rlpp_gtfs.city.clock import Window
from rlpp_gtfs.city.demand import Demand
from rlpp_gtfs.city.geometry import Plane
from rlpp_gtfs.city.transit import FeedTrip, Pattern, Route, ScheduledRun, Stop, Trace, lonlat_of
from rlpp_gtfs.journeys.planner import JourneyPlanner
from rlpp_gtfs.journeys.stop_walks import StopWalks
from rlpp_gtfs.journeys.weights import WalkLimits, Weights
from rlpp_gtfs.routing.walking.walks import Walks
from rlpp_gtfs.service.network import Block, Network, PatternService, RouteService, Run

PLANE = Plane(np.array([[10.0, 50.0]]))
WINDOW = Window(7 * 3600, 8 * 3600)
LIMITS = WalkLimits(to_stop_m=800.0, transfer_m=300.0, speed_mps=1.0)
WEIGHTS = Weights(walk=2.0, wait=1.0, transfer_s=300.0, max_boardings=3, worst_s=14_400.0)


def stop_at(name, x, y=0):
    lon, lat = PLANE.to_degrees(np.array([[x, y]], float))[0]
    return Stop(name, lat, lon, name)


def route(name, stops, runs, *, places=70, **marks):
    """Make a route of one pattern. A run is its minutes at each stop, and a block."""
    timetable = []
    for minutes, *block in (run if isinstance(run, tuple) else (run,) for run in runs):
        offsets = 60.0 * (np.array(minutes) - minutes[0])
        start_s = WINDOW.start_s + 60 * minutes[0]
        timetable.append(ScheduledRun(start_s, offsets, offsets, "".join(block), True))
    along = np.arange(len(stops), dtype=float)
    pattern = Pattern(
        0, tuple(stops), timetable[0].arrival_s, Trace(along, lonlat_of(stops)), **marks
    )
    own = [Run(run.start_s, Block(name, 0), run) for run in timetable]
    served = PatternService(FeedTrip(name, along + 1), pattern, own, True, places * len(own))
    return RouteService(Route(name, (pattern,), "feed"), (served,), "unchanged", "", 1, 0.0)


def demand(*trips):
    """Make trips of (origin, destination, minute or None, riders), with ends in metres."""
    origin, destination, minutes, riders = zip(*trips, strict=True)
    return Demand(
        source="trips",
        trip_id=np.arange(len(trips)).astype(str).astype(object),
        origin=PLANE.to_degrees(np.array(origin, float)),
        destination=PLANE.to_degrees(np.array(destination, float)),
        count=np.array(riders),
        time_s=np.array([np.nan if at is None else WINDOW.start_s + 60 * at for at in minutes]),
        group=np.full(len(trips), "", object),
    )


def planner_for(services, trips, weights=WEIGHTS, *, crowding=False):
    stops = [stop for each in services for stop in each.route.patterns[0].stops]
    walks = StopWalks(stops, Walks(None, PLANE), LIMITS)
    return JourneyPlanner.around(trips, walks, weights, crowding=crowding)


def travel(services, trips, weights=WEIGHTS, *, crowding=False, rules=()):
    planner = planner_for(services, trips, weights, crowding=crowding)
    return planner.with_rules(rules).travel(Network(WINDOW, list(services)))


def brute_force(services, origin, destination, leave_s, weights):
    """Return the fewest perceived seconds, by trying every run from every stop in turn."""
    runs = [
        (each.patterns[0].pattern, run.scheduled)
        for each in services
        for run in each.patterns[0].runs
    ]
    in_blocks = sorted(
        (run for run in runs if run[1].block_id), key=lambda run: (run[1].block_id, run[1].start_s)
    )
    goes_on = {}
    for before, after in pairwise(in_blocks):
        pause_s = after[1].start_s - before[1].start_s - before[1].arrival_s[-1]
        is_near = math.dist(_xy(before[0].stops[-1]), _xy(after[0].stops[0])) <= 100
        if before[1].block_id == after[1].block_id and 0 <= pause_s <= 1200 and is_near:
            goes_on[id(before[1])] = after

    def exits(pattern, run, board):
        for call in range(board + 1, len(pattern.stops)):
            if call not in pattern.no_drop_off:
                yield _xy(pattern.stops[call]), run.start_s + run.arrival_s[call]
        if id(run) in goes_on:
            yield from exits(*goes_on[id(run)], 0)

    def best(here, now_s, boardings):
        reach_m = LIMITS.transfer_m if boardings else LIMITS.to_stop_m
        for pattern, run in runs:
            for board, stop in enumerate(pattern.stops[:-1]):
                walk_s = math.dist(here, _xy(stop))
                if walk_s > reach_m or board in pattern.no_pickup:
                    continue
                leaves_s = run.start_s + run.departure_s[board]
                wait_s = (leaves_s - now_s - walk_s) % WINDOW.length_s
                cost = walk_s + weights.transfer_s if boardings else weights.walk * walk_s
                for there, arrives_s in exits(pattern, run, board):
                    so_far = cost + weights.wait * wait_s + arrives_s - leaves_s
                    if math.dist(there, destination) <= LIMITS.to_stop_m:
                        yield so_far + weights.walk * math.dist(there, destination)
                    if boardings + 1 < weights.max_boardings:
                        yield so_far + min(best(there, arrives_s, boardings + 1), default=math.inf)

    on_foot = min(weights.walk * math.dist(origin, destination), weights.worst_s)
    return min([on_foot, *best(origin, leave_s, 0)])


_PLACES = {}


def _xy(stop):
    if stop not in _PLACES:
        _PLACES[stop] = tuple(PLANE.to_metres(lonlat_of([stop]))[0].round(3))
    return _PLACES[stop]
