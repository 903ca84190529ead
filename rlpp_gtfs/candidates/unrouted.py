"""Routes when there are no roads to lay them on."""

from collections.abc import Iterator, Sequence

import numpy as np

from rlpp_gtfs.candidates.terminals import with_empty_return
from rlpp_gtfs.city.geometry import distances_along
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.transit import Pattern, Route, Sketch, Trace, lonlat_of
from rlpp_gtfs.routing.driving.cars import AnyCars
from rlpp_gtfs.settings import Settings


class UnroutedRoutes:
    """Today's routes as they are, and a user's as straight lines at the pace of today's."""

    def __init__(self, cars: AnyCars, today: Sequence[Route], settings: Settings) -> None:
        self._cars = cars
        self._factor = settings.bus_time_factor
        patterns = [pattern for route in today for pattern in route.patterns]
        metres = sum(
            distances_along(cars.plane.to_metres(lonlat_of(each.stops)))[-1] for each in patterns
        )
        if metres:
            self._seconds_per_m = sum(each.run_s for each in patterns) / metres
        else:
            self._seconds_per_m = self._factor * cars.seconds_per_m

    def from_feed(self, route: Route) -> Iterator[Route]:
        """Yield one of today's routes."""
        yield with_empty_return(route, self._cars, self._factor)

    def from_sketch(self, sketch: Sketch, notes: Notes) -> Iterator[Route]:
        """Yield a user's route, unless it lies far from the feed."""
        patterns = []
        for direction, stops in sketch.both_ways().items():
            spots = self._cars.snap(lonlat_of(stops))
            along = distances_along(spots.xy)
            if spots.offset_m.max() > self._cars.reach_m or not np.any(along):
                reason = f"have no length, or lie over {self._cars.reach_m:g} m from the feed"
                notes.drop("candidate routes", reason)
                return
            elapsed_s = (self._seconds_per_m * along).round()
            trace = Trace(along, lonlat_of(stops), is_straight=True)
            patterns.append(Pattern(direction, stops, elapsed_s, trace))
        yield with_empty_return(Route(sketch.id, tuple(patterns), "user"), self._cars, self._factor)
