"""Lines: each route at each of its frequencies, with its capacity, wait and cost."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from itertools import accumulate

from rlpp_gtfs.city.clock import Window
from rlpp_gtfs.city.transit import Pattern, Route
from rlpp_gtfs.service.route_rules import rule_of, vehicle_places
from rlpp_gtfs.settings import Settings

_MIN_HEADWAY_S = 2  # the least that frequencies.txt can express exactly
_ROUNDING_ERROR = 1e-9


@dataclass(frozen=True, eq=False)
class Line:
    """A route at one frequency, as in the paper, or one timetabled run that leaves at `start_s`.

    `departures` counts each direction's in the window, and `cost` is in the budget's unit. Where a
    line is `required`, it or a more frequent one must run. A line with `wait_shares` is one pattern
    of today's timetable, and at each stop the route's other patterns cut the wait to that share.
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

    @property
    def num_calls(self) -> int:
        """The calls at stops in one cycle, out and back."""
        return sum(len(pattern.stops) for pattern in self.route.patterns)


LineMenu = list[Line]
"""The lines that one route offers, which share their stops and run times.

They are frequencies, from the lowest up, of which one can run; or timetabled runs, of which any.
"""


def menu_of(route: Route, window: Window, settings: Settings) -> LineMenu:
    """Return the lines that a candidate offers, as far as the planner's rule for it allows."""
    if settings.timetabled:
        once = line_of(route, 1, window, settings)
        starts_s = range(window.start_s, window.end_s, round(60 * settings.start_every_min))
        return [replace(once, start_s=start_s) for start_s in starts_s]
    by_cost = {}
    for departures in _allowed_departures(route, window, settings):
        line = line_of(route, departures, window, settings)
        # Of the frequencies that need the same buses, the highest is never worse.
        by_cost[line.cost] = line
    lowest, *others = by_cost.values()
    return [replace(lowest, required=rule_of(route, settings).sets_service), *others]


def _allowed_departures(route: Route, window: Window, settings: Settings) -> list[int]:
    """Return the numbers of departures at which a route may run, from the lowest up."""
    rule = rule_of(route, settings)
    if rule.headway_min:
        allowed = {departures_at(rule.headway_min, window)}
    elif settings.headways_min is None:
        allowed = set(settings.departures or ())
    else:
        allowed = {departures_at(headway, window) for headway in settings.headways_min}
        if route.departures_today:
            allowed.add(route.departures_today)
    if rule.max_headway_min:
        least = least_departures(rule.max_headway_min, window)
        allowed = {least} | {departures for departures in allowed if departures > least}
    most = window.length_s // _MIN_HEADWAY_S
    return sorted({min(departures, most) for departures in allowed})


def todays_menus(route: Route, window: Window, settings: Settings) -> list[LineMenu]:
    """Return one of today's routes as it runs, with every branch and short turn.

    Unless the route is regular, each pattern is a line with its own departures, and the first bears
    the whole cost. A kept route costs nothing.
    """
    whole = line_of(route, route.departures_today, window, settings)
    num_directions = len({pattern.direction for pattern in route.patterns})
    departures = [pattern.departures_today for pattern in route.patterns]
    is_regular = num_directions == len(departures) and set(departures) == {whole.departures}
    if is_regular and not route.kept_because and not settings.timetabled:
        return [[replace(whole, required=True)]]

    if route.kept_because:
        cost = 0.0
    elif settings.budget is None:
        cost = whole.cost
    else:
        cost = whole.cycle_s * (sum(departures) / num_directions)
    menus = [_todays_pattern(pattern, route, window, settings) for pattern in route.patterns]
    menus[0][0] = replace(menus[0][0], buses=whole.buses, cost=cost)
    return menus


def _todays_pattern(pattern: Pattern, route: Route, window: Window, settings: Settings) -> LineMenu:
    """Return one pattern of a route as required lines of no cost."""
    alone = replace(route, patterns=(pattern,))
    line = replace(
        line_of(alone, pattern.departures_today, window, settings),
        buses=0,
        cost=0.0,
        required=True,
        wait_shares=_wait_shares(pattern, route),
    )
    if route.kept_because or not settings.timetabled:
        return [line]
    once = replace(line, departures=1, capacity=line.capacity // line.departures)
    return [replace(once, start_s=start_s) for start_s in pattern.starts_s]


def line_of(route: Route, departures: int, window: Window, settings: Settings) -> Line:
    """Return a route at a number of evenly spaced departures."""
    driving_s = sum(pattern.empty_after_s for pattern in route.patterns)
    for direction in sorted({pattern.direction for pattern in route.patterns}):
        driving_s += _mean_run_s([each for each in route.patterns if each.direction == direction])
    layover_s = max(settings.layover_share * driving_s, settings.min_layover_s)
    cycle_s = driving_s + layover_s
    headway_s = window.length_s / departures
    buses = math.ceil(cycle_s / headway_s - _ROUNDING_ERROR)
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


def _mean_run_s(patterns: list[Pattern]) -> float:
    """Return the run time of one direction's patterns, weighted by their departures today."""
    if len(patterns) == 1:
        return patterns[0].run_s
    runs = [max(pattern.departures_today, 1) for pattern in patterns]
    total_s = sum(count * pattern.run_s for count, pattern in zip(runs, patterns, strict=True))
    return total_s / sum(runs)


def departures_at(headway_min: float, window: Window) -> int:
    """Return the whole departures that come nearest to a headway."""
    return max(round(window.length_s / 60 / headway_min), 1)


def least_departures(max_headway_min: float, window: Window) -> int:
    """Return the fewest departures that keep within a headway."""
    return math.ceil(window.length_s / 60 / max_headway_min - _ROUNDING_ERROR)


def offsets_s(line: Line) -> list[float]:
    """Return when each direction leaves, from a cycle's start. The layover is shared evenly."""
    busy_s = [pattern.run_s + pattern.empty_after_s for pattern in line.route.patterns]
    pause_s = (line.cycle_s - sum(busy_s)) / len(busy_s)
    return list(accumulate((seconds + pause_s for seconds in busy_s[:-1]), initial=0.0))


def _wait_shares(pattern: Pattern, route: Route) -> tuple[float, ...]:
    """Return a pattern's share of its direction's departures, at each of its stops."""
    departures = Counter[str]()
    for other in route.patterns:
        if other.direction == pattern.direction:
            for stop_id in {stop.id for stop in other.stops}:
                departures[stop_id] += other.departures_today
    return tuple(pattern.departures_today / departures[stop.id] for stop in pattern.stops)
