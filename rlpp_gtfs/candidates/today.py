"""Which of today's routes are planned anew, and which keep their service."""

from dataclasses import replace

import numpy as np
import shapely

from rlpp_gtfs.candidates.terminals import main_patterns
from rlpp_gtfs.city.transit import Route, lonlat_of
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.routing.cars import AnyCars

_ROAD_REACH_M = 150.0
_DEMAND_REACH_M = 1000.0


class Coverage:
    """Where the roads and the demand are known. A route beyond them would look empty and lose its buses."""

    def __init__(self, cars: AnyCars, trip_ends: Array | None, max_outside_share: float) -> None:
        self._cars, self._max_share = cars, max_outside_share
        self._area = (
            None
            if trip_ends is None
            else shapely.LineString(trip_ends).convex_hull.buffer(_DEMAND_REACH_M)
        )
        shapely.prepare(self._area)

    def reason_to_keep(self, route: Route) -> str:
        """Return why one of today's routes cannot be judged by the model, or a blank if it can."""
        if route.kept_because or not route.is_bus:
            return route.kept_because or "not a bus"
        # The main patterns count on their own too, so that a replanned route is one again in the exported feed.
        for patterns in dict.fromkeys((route.patterns, main_patterns(route))):
            spots = self._cars.snap(
                lonlat_of(stop for pattern in patterns for stop in pattern.stops)
            )
            if np.mean(spots.offset_m > _ROAD_REACH_M) > self._max_share:
                return "leaves the road network"
            if (
                self._area
                and np.mean(~shapely.contains_xy(self._area, *spots.xy.T)) > self._max_share
            ):
                return "leaves the area of the demand"
        return ""


def regular(route: Route) -> Route:
    """Return a route as it can be planned: its main patterns, each credited with all of its direction's departures."""

    def starts(direction: int) -> tuple[int, ...]:
        return tuple(
            sorted(
                time
                for each in route.patterns
                if each.direction == direction
                for time in each.starts_s
            )
        )

    return replace(
        route,
        patterns=tuple(
            replace(each, starts_s=starts(each.direction), timetable=())
            for each in main_patterns(route)
        ),
    )
