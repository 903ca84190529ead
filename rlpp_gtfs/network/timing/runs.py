"""Lines as a network that runs, with the fewest buses that can work it."""

import math
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

from rlpp_gtfs.city.geometry import distances_along
from rlpp_gtfs.city.transit import FeedTrip, Pattern, Route, Trace, lonlat_of
from rlpp_gtfs.journeys.moments import GOLDEN_RATIO
from rlpp_gtfs.network.lines import BUSES, TIME, Course, Line, Lines, open_lines
from rlpp_gtfs.network.problem import NetworkProblem
from rlpp_gtfs.service.blocks import PROVEN_PAUSE_S, Piece, fewest_blocks, joined, layover_s
from rlpp_gtfs.service.network import Block, Network, PatternService, RouteService, Run
from rlpp_gtfs.settings import Settings

Starts = dict[int, tuple[int, ...]]
"""For each line's key, when each of its patterns first leaves, in seconds into the window."""
_MINUTE_S = 60
_UNASSIGNED = Block("", 0)


def first_starts(lines: Lines) -> Starts:
    """Return starts on whole minutes, where that takes no more buses. Transfers play no part."""
    return {
        line.key: tied_starts(line, _arbitrary_start_s(line))
        for line in open_lines(lines)
        if line.departures
    }


def tied_starts(line: Line, start_s: int) -> tuple[int, ...]:
    """Return the starts at which a line's own buses work it, if the first pattern leaves then."""
    assert line.course is not None
    turnarounds = line.course.turnaround_s
    spare_s = line.uses[BUSES] * line.headway_s - sum(turnarounds)
    starts = [start_s]
    for turnaround_s in turnarounds[:-1]:
        to_minute_s = -turnaround_s % _MINUTE_S
        starts.append(starts[-1] + turnaround_s + (to_minute_s if to_minute_s <= spare_s else 0))
    return tuple(each % line.headway_s for each in starts)


def network_of_lines(problem: NetworkProblem, lines: Lines, starts: Starts) -> Network:
    """Return the network of some lines and the kept routes. Drawn routes have no shapes yet."""
    running = open_lines(lines)
    today = (
        {each.route.id: each for each in problem.today.network.services} if problem.today else {}
    )
    num_as_today = sum(line.is_as_today for line in running)
    if problem.today and num_as_today == len(running) == len(today) - len(problem.kept_services):
        as_today = problem.today.network
        return (
            as_today if problem.zones == as_today.zones else replace(as_today, zones=problem.zones)
        )
    services = []
    for line in running:
        if line.is_as_today:
            services.append(today[problem.catalogue.given[line.key].route.id])
        else:
            services.append(_service(problem, line, starts[line.key]))
    services = with_blocks(services, problem.settings) + problem.kept_services
    return Network(problem.window, services, zones=problem.zones)


def with_blocks(services: list[RouteService], settings: Settings) -> list[RouteService]:
    """Chain the runs of some routes into the fewest blocks, which they share where they can."""
    duties = _duties(services, settings)
    pieces = [joined(own) for own, _ in duties]
    names: dict[int, Block] = {}
    counts = Counter[str]()
    block_of: dict[tuple[int, int, int], Block] = {}
    chains = fewest_blocks(pieces, settings)
    for index in sorted(range(len(pieces)), key=lambda index: pieces[index].start_s):
        places = duties[index][1]
        if chains[index] not in names:
            route_id = services[places[0][0]].route.id
            names[chains[index]] = Block(route_id, counts[route_id])
            counts[route_id] += 1
        block_of |= dict.fromkeys(places, names[chains[index]])

    result = []
    for number, service in enumerate(services):
        patterns = []
        for position, served in enumerate(service.patterns):
            runs = [
                run._replace(block=block_of[number, position, index])
                for index, run in enumerate(served.runs)
            ]
            patterns.append(served._replace(runs=runs))
        result.append(replace(service, patterns=tuple(patterns), buses=counts[service.route.id]))
    return result


def _duties(
    services: list[RouteService], settings: Settings
) -> list[tuple[list[Piece], list[tuple[int, int, int]]]]:
    """Return the runs that must stay on one bus, and each one's service, pattern and position."""
    by_block = defaultdict(list)
    for number, service in enumerate(services):
        for position, served in enumerate(service.patterns):
            ends = served.pattern.stops[0], served.pattern.stops[-1]
            for index, run in enumerate(served.runs):
                place = number, position, index
                piece = Piece(run.start_s, served.end_s(run), *ends)
                by_block[run.block if run.scheduled else place].append(
                    (piece, place, run.block.is_published)
                )
    duties: list[tuple[list[Piece], list[tuple[int, int, int]]]] = []
    for runs in by_block.values():
        stays_until_s = -math.inf
        for piece, place, is_published in sorted(runs, key=lambda each: each[0].start_s):
            if piece.start_s >= stays_until_s:
                duties.append(([], []))
            duties[-1][0].append(piece)
            duties[-1][1].append(place)
            rest_s = layover_s(piece.end_s - piece.start_s, settings)
            stays_until_s = piece.end_s + (PROVEN_PAUSE_S if is_published else rest_s)
    return duties


def route_of(problem: NetworkProblem, line: Line) -> Route:
    """Return the route under whose id a line runs during the search."""
    given = problem.catalogue.given_of(line.key)
    return given.route if given else Route(f"line {line.key}", (), "generated")


def _service(problem: NetworkProblem, line: Line, starts: tuple[int, ...]) -> RouteService:
    assert line.course is not None
    catalogue = problem.catalogue
    patterns = line.course.patterns or _straight_patterns(problem, line.course)
    route = replace(route_of(problem, line), patterns=patterns)
    services = []
    for number, (pattern, start_s) in enumerate(zip(patterns, starts, strict=True), 1):
        first_s = problem.window.start_s + start_s
        runs = [
            Run(first_s + turn * line.headway_s, _UNASSIGNED) for turn in range(line.departures)
        ]
        trip = FeedTrip(f"{route.id}:{number}", np.arange(1, len(pattern.stops) + 1))
        capacity = line.departures * catalogue.places(line.key)
        services.append(PatternService(trip, pattern, runs, timetabled=False, capacity=capacity))
    status = "changed" if route.source == "feed" else "new"
    return RouteService(route, tuple(services), status, "", 0, float(line.uses[TIME]))


def _straight_patterns(problem: NetworkProblem, course: Course) -> tuple[Pattern, ...]:
    walks = problem.planner.walks
    patterns = []
    for direction, (numbers, elapsed_s) in enumerate(
        zip(course.stops, course.elapsed_s, strict=True)
    ):
        stops = tuple(walks.stops[number] for number in numbers)
        trace = Trace(distances_along(walks.xy[numbers]), lonlat_of(stops), is_straight=True)
        patterns.append(Pattern(direction, stops, elapsed_s, trace))
    return tuple(patterns)


def _arbitrary_start_s(line: Line) -> int:
    return int((line.key + 1) * GOLDEN_RATIO % 1 * line.headway_s) // _MINUTE_S * _MINUTE_S
