"""Which of today's routes are planned anew, and which keep their service."""

from dataclasses import replace

import numpy as np
import shapely

from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.transit import Pattern, Route, lonlat_of
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.routing.cars import Cars
from rlpp_gtfs.routing.estimates import EstimatedCars

_ROAD_REACH_M = 150.0
_DEMAND_REACH_M = 1000.0


def split_today(
    routes: tuple[Route, ...], cars: Cars | EstimatedCars, trip_ends: Array, max_outside_share: float, notes: Notes
) -> tuple[list[Route], list[Route]]:
    """Return the routes that are kept as they are, and the candidates with their main pattern in each direction.

    A route whose riders lie outside the roads or the demand would look empty and lose its buses, so it is kept.
    """
    area = shapely.multipoints(trip_ends).convex_hull.buffer(_DEMAND_REACH_M)
    kept, candidates = [], []
    for route in routes:
        spots = cars.snap(lonlat_of(stop for pattern in route.patterns for stop in pattern.stops))
        if not route.is_bus:
            kept.append(replace(route, kept_because="not a bus"))
        elif np.mean(spots.offset_m > _ROAD_REACH_M) > max_outside_share:
            kept.append(replace(route, kept_because="leaves the road network"))
        elif np.mean(~shapely.contains_xy(area, *spots.xy.T)) > max_outside_share:
            kept.append(replace(route, kept_because="leaves the area of the demand"))
        else:
            candidates.append(replace(route, patterns=_main_patterns(route)))
            variants = len(route.patterns) - len(candidates[-1].patterns)
            notes.drop("branches and short turns", "are planned as their route's most frequent pattern", variants)
    return kept, candidates


def _main_patterns(route: Route) -> tuple[Pattern, ...]:
    """Return each direction's most frequent pattern, credited with all of that direction's departures."""
    main: dict[int, Pattern] = {}
    for pattern in route.patterns:
        first = main.setdefault(pattern.direction, replace(pattern, departures_today=0))
        main[pattern.direction] = replace(first, departures_today=first.departures_today + pattern.departures_today)
    return tuple(main.values())
