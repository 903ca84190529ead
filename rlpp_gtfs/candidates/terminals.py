"""Getting from the end of one run to the start of the next."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rlpp_gtfs.candidates.today import main_patterns
from rlpp_gtfs.city.geometry import Plane
from rlpp_gtfs.city.transit import Pattern, Route, lonlat_of
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.routing.cars import AnyCars

SAME_TERMINAL_M = 400.0


def terminals_apart(patterns: Sequence[Pattern], plane: Plane) -> Array:
    """Return for each pattern whether the next starts elsewhere than it ends."""
    ends, starts = map(plane.to_metres, _terminals(patterns))
    return np.hypot(*(ends - starts).T) > SAME_TERMINAL_M


def with_empty_return(route: Route, cars: AnyCars, time_factor: float) -> Route:
    """Add the time to drive empty between terminals that are not the same place. It is never longer than the runs."""
    main = main_patterns(route)
    apart = np.flatnonzero(terminals_apart(main, cars.plane))
    if not len(apart):
        return route
    ends, starts = (cars.snap(lonlat[apart]) for lonlat in _terminals(main))
    seconds = np.minimum(time_factor * cars.between(ends, starts), sum(each.run_s for each in main)).round()
    closed = {
        main[index]: replace(main[index], empty_after_s=time)
        for index, time in zip(apart, seconds.tolist(), strict=True)
    }
    return replace(route, patterns=tuple(closed.get(pattern, pattern) for pattern in route.patterns))


def _terminals(patterns: Sequence[Pattern]) -> tuple[Array, Array]:
    ends, starts = (lonlat_of(pattern.stops[end] for pattern in patterns) for end in (-1, 0))
    return ends, np.roll(starts, -1, axis=0)
