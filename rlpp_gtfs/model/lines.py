"""Lines: each route at each of its frequencies, with its capacity, wait and cost."""

import math
from dataclasses import dataclass, replace
from itertools import accumulate

from rlpp_gtfs.city.clock import Window
from rlpp_gtfs.city.transit import Route, mode_of
from rlpp_gtfs.settings import Settings

_MIN_HEADWAY_S = 2  # the least that frequencies.txt can express exactly
_ON_ROADS = "bus", "coach", "trolleybus"


@dataclass(frozen=True, eq=False)
class Line:
    """A route at one frequency, or one timetabled run of it that leaves at `start_s`.

    `departures` counts each direction's in the window, and `cost` is in the budget's unit.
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


def menu(route: Route, window: Window, settings: Settings) -> list[list[Line]]:
    """Return a route's lines, in groups that share their stops and run times.

    A candidate is one group: its frequencies, of which one can run, or its timetabled runs, of which any can.
    A kept route has a group for each pattern, holding today's service at no cost.
    """
    if route.kept_because:
        parts = [replace(route, patterns=(pattern,)) for pattern in route.patterns]
        return [[replace(line_of(part, part.departures_today, window, settings), cost=0.0)] for part in parts]
    if settings.timetabled:
        once = line_of(route, 1, window, settings)
        starts = range(window.start_s, window.end_s, round(60 * settings.start_every_min))
        return [[replace(once, start_s=start) for start in starts]]
    if settings.headways_min is None:
        choices = set(settings.departures or ())
    else:
        choices = {max(round(window.length_s / 60 / headway), 1) for headway in settings.headways_min}
        choices |= {route.departures_today} - {0}
    choices = {min(departures, window.length_s // _MIN_HEADWAY_S) for departures in choices}
    lines = [line_of(route, departures, window, settings) for departures in sorted(choices)]
    # Of the frequencies that need the same buses, the highest is never worse.
    return [list({line.cost: line for line in lines}.values())]


def offsets_s(line: Line) -> list[float]:
    """Return when each direction leaves, from the start of a cycle. The time between runs is shared evenly."""
    patterns = line.route.patterns
    pause_s = (line.cycle_s - sum(pattern.run_s for pattern in patterns)) / len(patterns)
    return list(accumulate((pattern.run_s + pause_s for pattern in patterns[:-1]), initial=0.0))


def line_of(route: Route, departures: int, window: Window, settings: Settings) -> Line:
    """Return a route at a number of evenly spaced departures."""
    driving_s = sum(pattern.run_s for pattern in route.patterns) + route.empty_return_s
    cycle_s = driving_s + max(settings.layover_share * driving_s, settings.min_layover_s)
    headway_s = window.length_s / departures
    buses = math.ceil(cycle_s / headway_s - 1e-9)
    return Line(
        route=route,
        departures=departures,
        headway_s=headway_s,
        cycle_s=cycle_s,
        capacity=departures * (settings.capacity if mode_of(route.route_type) in _ON_ROADS else settings.rail_capacity),
        wait_s=settings.wait_share * headway_s,
        buses=buses,
        cost=float(buses) if settings.budget is None else cycle_s * departures,
    )
