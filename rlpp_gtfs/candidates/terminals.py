"""Getting from the end of one run to the start of the next."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np

from rlpp_gtfs.city.geometry import Plane
from rlpp_gtfs.city.transit import Pattern, Route, lonlat_of
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.routing.cars import AnyCars
from rlpp_gtfs.service.blocks import SAME_TERMINAL_M

_USUAL_SHARE = 0.5


def terminals_apart(patterns: Sequence[Pattern], plane: Plane) -> Array:
    """Return for each pattern whether the next starts elsewhere than it ends."""
    ends, starts = map(plane.to_metres, _terminals(patterns))
    return np.hypot(*(ends - starts).T) > SAME_TERMINAL_M


def main_patterns(route: Route) -> tuple[Pattern, ...]:
    """Return a usual pattern for each direction: those that meet win, and then the frequent."""
    directions = dict.fromkeys(pattern.direction for pattern in route.patterns)
    if len(directions) == len(route.patterns):
        return route.patterns
    usual = [
        _usual([each for each in route.patterns if each.direction == direction])
        for direction in directions
    ]
    plane = Plane(lonlat_of(route.patterns[0].stops))

    def rank(patterns: tuple[Pattern, ...]) -> tuple[int, int, int]:
        departures = sum(own[pattern] for own, pattern in zip(usual, patterns, strict=True))
        return (
            terminals_apart(patterns, plane).sum(),
            -departures,
            -sum(len(each.stops) for each in patterns),
        )

    return min(product(*usual), key=rank)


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


def _usual(patterns: Sequence[Pattern]) -> dict[Pattern, int]:
    """Return the most frequent pattern between each two terminals that many runs use.

    Each comes with all the departures between its terminals.
    """
    by_terminals: dict[tuple[str, str], list[Pattern]] = {}
    for pattern in patterns:
        by_terminals.setdefault((pattern.stops[0].id, pattern.stops[-1].id), []).append(pattern)
    departures = {
        own[0]: sum(each.departures_today for each in own) for own in by_terminals.values()
    }
    return {
        each: count
        for each, count in departures.items()
        if count >= _USUAL_SHARE * max(departures.values())
    }


def _terminals(patterns: Sequence[Pattern]) -> tuple[Array, Array]:
    """Return where each pattern ends, and where the next one starts."""
    ends = lonlat_of(pattern.stops[-1] for pattern in patterns)
    starts = lonlat_of(pattern.stops[0] for pattern in patterns)
    return ends, np.roll(starts, -1, axis=0)
