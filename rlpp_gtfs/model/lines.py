"""Lines: each route at each of its frequencies, with its capacity, wait and cost."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from itertools import accumulate

from rlpp_gtfs.city.clock import Window
from rlpp_gtfs.city.transit import Pattern, Route
from rlpp_gtfs.settings import Settings, rule_for

_MIN_HEADWAY_S = 2  # the least that frequencies.txt can express exactly


@dataclass(frozen=True, eq=False)
class Line:
    """A route at one frequency, or one timetabled run of it that leaves at `start_s`.

    `departures` counts each direction's in the window, and `cost` is in the budget's unit. Where a line is `required`,
    it or a more frequent one must run. A line with `wait_shares` is one pattern of today's timetable, and at each of
    its stops the route's other patterns cut the wait to that share.
    """

    route: Route
    departures: int
    headway_s: float
    cycle_s: float
    capacity: int
    wait_s: float
    buses: int
    cost: float
    start_s: float | None = None
    required: bool = False
    wait_shares: tuple[float, ...] = ()


Group = list[Line]
"""Lines that share their stops and run times: frequencies, of which one can run, or timetabled runs, of which any."""


def menu(route: Route, window: Window, settings: Settings) -> Group:
    """Return the lines that a candidate offers, as far as the planner's rule for it allows."""
    rule = rule_for(settings, route.id)
    if settings.timetabled:
        once = line_of(route, 1, window, settings)
        starts = range(window.start_s, window.end_s, round(60 * settings.start_every_min))
        return [replace(once, start_s=start) for start in starts]
    if rule.headway_min:
        choices = {departures_at(rule.headway_min, window)}
    elif settings.headways_min is None:
        choices = set(settings.departures or ())
    else:
        choices = {departures_at(headway, window) for headway in settings.headways_min}
        choices |= {route.departures_today} - {0}
    if rule.max_headway_min:
        least = least_departures(rule.max_headway_min, window)
        choices = {max(departures, least) for departures in (least, *choices)}
    choices = {min(departures, window.length_s // _MIN_HEADWAY_S) for departures in choices}
    lines = [line_of(route, departures, window, settings) for departures in sorted(choices)]
    # Of the frequencies that need the same buses, the highest is never worse.
    first, *others = {line.cost: line for line in lines}.values()
    return [replace(first, required=rule.sets_service), *others]


def todays_groups(route: Route, window: Window, settings: Settings) -> list[Group]:
    """Return one of today's routes as it runs, with every branch and short turn. A kept route costs nothing.

    Unless the route is regular, each pattern is a line with its own departures, and the first bears the whole cost.
    """
    whole = replace(line_of(route, route.departures_today, window, settings), required=True)
    patterns, by_the_clock = route.patterns, settings.timetabled and not route.kept_because
    is_regular = len({each.direction for each in patterns}) == len(patterns) and all(
        each.departures_today == whole.departures for each in patterns
    )
    if is_regular and not route.kept_because and not by_the_clock:
        return [[whole]]
    groups = []
    for pattern in patterns:
        part = line_of(
            replace(route, patterns=(pattern,)), pattern.departures_today, window, settings
        )
        part = replace(
            part, buses=0, cost=0.0, required=True, wait_shares=_wait_shares(pattern, route)
        )
        once = replace(part, departures=1, capacity=part.capacity // part.departures)
        groups.append(
            [replace(once, start_s=start) for start in pattern.starts_s] if by_the_clock else [part]
        )
    cycles = sum(each.departures_today for each in patterns) / len(
        {each.direction for each in patterns}
    )
    cost = whole.cost if settings.budget is None else whole.cycle_s * cycles
    groups[0][0] = replace(
        groups[0][0], buses=whole.buses, cost=0.0 if route.kept_because else cost
    )
    return groups


def line_of(route: Route, departures: int, window: Window, settings: Settings) -> Line:
    """Return a route at a number of evenly spaced departures. A direction with several patterns takes their mean."""
    driving_s = sum(pattern.empty_after_s for pattern in route.patterns)
    for direction in sorted({pattern.direction for pattern in route.patterns}):
        runs = [
            (max(each.departures_today, 1), each.run_s)
            for each in route.patterns
            if each.direction == direction
        ]
        driving_s += (
            runs[0][1]
            if len(runs) == 1
            else sum(n * run_s for n, run_s in runs) / sum(n for n, _ in runs)
        )
    cycle_s = driving_s + max(settings.layover_share * driving_s, settings.min_layover_s)
    headway_s = window.length_s / departures
    buses = math.ceil(cycle_s / headway_s - 1e-9)
    return Line(
        route=route,
        departures=departures,
        headway_s=headway_s,
        cycle_s=cycle_s,
        capacity=departures * vehicle_places(route, settings),
        wait_s=settings.wait_share * headway_s,
        buses=buses,
        cost=float(buses) if settings.budget is None else cycle_s * departures,
    )


def vehicle_places(route: Route, settings: Settings) -> int:
    """Return the riders that one of a route's vehicles holds."""
    return rule_for(settings, route.id).capacity or (
        settings.capacity if route.is_road_mode else settings.rail_capacity
    )


def departures_at(headway_min: float, window: Window) -> int:
    """Return the whole departures that come nearest to a headway."""
    return max(round(window.length_s / 60 / headway_min), 1)


def least_departures(max_headway_min: float, window: Window) -> int:
    """Return the fewest departures that keep within a headway."""
    return math.ceil(window.length_s / 60 / max_headway_min - 1e-9)


def offsets_s(line: Line) -> list[float]:
    """Return when each direction leaves, from the start of a cycle. The layover is shared evenly."""
    busy_s = [pattern.run_s + pattern.empty_after_s for pattern in line.route.patterns]
    pause_s = (line.cycle_s - sum(busy_s)) / len(busy_s)
    return list(accumulate((seconds + pause_s for seconds in busy_s[:-1]), initial=0.0))


def _wait_shares(pattern: Pattern, route: Route) -> tuple[float, ...]:
    calling = Counter[str]()
    for other in route.patterns:
        if other.direction == pattern.direction:
            calling.update(dict.fromkeys((stop.id for stop in other.stops), other.departures_today))
    return tuple(pattern.departures_today / calling[stop.id] for stop in pattern.stops)
