"""Getting from the end of one run to the start of the next."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from rlpp_gtfs.city.geometry import Plane
from rlpp_gtfs.city.transit import Pattern, Route, lonlat_of
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.routing.driving.cars import AnyCars
from rlpp_gtfs.service.blocks import SAME_TERMINAL_M

_USUAL_SHARE = 0.5
_FULL_ROUTE_SHARE = 0.25


class _Use(NamedTuple):
    """The window's departures between a pattern's terminals, and whether it stops short."""

    departures: int
    is_short_turn: bool


def terminals_apart(patterns: Sequence[Pattern], plane: Plane) -> Array:
    """Return for each pattern whether the next starts elsewhere than it ends."""
    ends, starts = map(plane.to_metres, _terminals(patterns))
    return np.hypot(*(ends - starts).T) > SAME_TERMINAL_M


def main_patterns(route: Route) -> tuple[Pattern, ...]:
    """Return a pattern for each direction, which a plan runs in place of all the route's.

    Of the usual patterns, those whose terminals meet win, which rules out runs from and to the
    garage. Then the full route wins over its short turns, and then the more frequent.
    """
    by_direction: dict[int, list[Pattern]] = {}
    for pattern in _without_halves_of_loops(route.patterns):
        by_direction.setdefault(pattern.direction, []).append(pattern)
    if all(len(patterns) == 1 for patterns in by_direction.values()):
        return tuple(patterns[0] for patterns in by_direction.values())
    usual: dict[Pattern, _Use] = {}
    choices = []
    for patterns in by_direction.values():
        own = _usual(patterns)
        usual |= own
        choices.append(list(own))
    plane = Plane(lonlat_of(route.patterns[0].stops))

    def rank(patterns: tuple[Pattern, ...]) -> tuple[int, ...]:
        return (
            terminals_apart(patterns, plane).sum(),
            sum(usual[pattern].is_short_turn for pattern in patterns),
            -sum(usual[pattern].departures for pattern in patterns),
            -sum(len(pattern.stops) for pattern in patterns),
        )

    return min(product(*choices), key=rank)


def with_empty_return(route: Route, cars: AnyCars, time_factor: float) -> Route:
    """Add the time to drive empty between terminals that lie apart, at most that of the runs."""
    main = main_patterns(route)
    apart = np.flatnonzero(terminals_apart(main, cars.plane))
    if not len(apart):
        return route
    ends, starts = (cars.snap(lonlat[apart]) for lonlat in _terminals(main))
    runs_s = sum(pattern.run_s for pattern in main)
    seconds = np.minimum(time_factor * cars.between(ends, starts), runs_s).round()
    closed = {
        main[index]: replace(main[index], empty_after_s=time)
        for index, time in zip(apart, seconds.tolist(), strict=True)
    }
    return replace(
        route, patterns=tuple(closed.get(pattern, pattern) for pattern in route.patterns)
    )


def _usual(patterns: Sequence[Pattern]) -> dict[Pattern, _Use]:
    """Return the most frequent pattern between each two terminals that are in regular use.

    They are if they have half as many runs as the busiest, in the window or in the whole day. A
    quarter, in both, will do for the full route of a usual short turn.
    """
    by_terminals: dict[tuple[str, str], list[Pattern]] = {}
    for pattern in patterns:
        by_terminals.setdefault((pattern.stops[0].id, pattern.stops[-1].id), []).append(pattern)
    departures = {
        own[0]: sum(each.departures_today for each in own) for own in by_terminals.values()
    }
    most = max(max(departures.values()), 1)
    most_daily = max(max(pattern.daily_departures for pattern in departures), 1)
    shares = {
        pattern: (count / most, pattern.daily_departures / most_daily)
        for pattern, count in departures.items()
    }
    full_routes = [pattern for pattern in shares if min(shares[pattern]) >= _FULL_ROUTE_SHARE]
    usual = {}
    for pattern in shares:
        if max(shares[pattern]) >= _USUAL_SHARE or not departures[pattern]:
            longer = [other for other in full_routes if _is_part(pattern, other)]
            usual[pattern] = _Use(departures[pattern], is_short_turn=bool(longer))
            for other in longer:
                is_short_turn = any(_is_part(other, each) for each in longer)
                usual[other] = _Use(departures[other], is_short_turn)
    return {pattern: usual[pattern] for pattern in departures if pattern in usual}


def _is_part(part: Pattern, whole: Pattern) -> bool:
    """Return whether a longer pattern makes all of another's calls but for a terminal's bay."""
    if len(part.stops) >= len(whole.stops) or part.length_m >= whole.length_m:
        return False
    is_served = [stop in whole.stops for stop in part.stops]
    return all(is_served[1:-1]) and any(is_served)


def _without_halves_of_loops(patterns: Sequence[Pattern]) -> Sequence[Pattern]:
    """Leave out a direction that has only odd parts of a loop that the feed cuts in two."""
    loops = [each for each in patterns if each.example and each.example.call_trips]
    loops = [each for each in loops if each.stops[0] == each.stops[-1]]
    if not loops:
        return patterns
    same_way = {loop.direction for loop in loops}
    return [
        each
        for each in patterns
        if each.direction in same_way or not any(_is_part(each, loop) for loop in loops)
    ]


def _terminals(patterns: Sequence[Pattern]) -> tuple[Array, Array]:
    """Return where each pattern ends, and where the next one starts."""
    ends = lonlat_of(pattern.stops[-1] for pattern in patterns)
    starts = lonlat_of(pattern.stops[0] for pattern in patterns)
    return ends, np.roll(starts, -1, axis=0)
