"""Routes that a planner would accept: two-way or loops, on streets that suit a bus."""

from collections.abc import Container, Iterator, Sequence
from dataclasses import replace

import numpy as np

from rlpp_gtfs.candidates.drawing.alignment import Alignments
from rlpp_gtfs.candidates.drawing.corridors import Corridor, Limits
from rlpp_gtfs.candidates.stops import USUAL_SPACING_M, GivenStops, NewStops, choose_stops
from rlpp_gtfs.candidates.terminals import terminals_apart, with_empty_return
from rlpp_gtfs.candidates.timing import Timing, timed_like
from rlpp_gtfs.city.geometry import points_along
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.transit import Pattern, Route, Sketch, Stop, lonlat_of
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.routing.bus_paths.buses import ON_ROAD_M, Buses
from rlpp_gtfs.routing.bus_paths.paths import RoadPath
from rlpp_gtfs.routing.driving.cars import Cars
from rlpp_gtfs.settings import Settings

_SKELETON_SPREAD = 0.15
_MAX_GAP_SPACINGS = 4.0
_EXPRESS_SPACINGS = 2.5
_RIVALS = 16


class TwoWayRoutes:
    """Lays routes on the roads by the rules of the agency preset."""

    def __init__(
        self,
        cars: Cars,
        buses: Buses,
        stops: GivenStops | NewStops,
        timing: Timing,
        spacing_m: float,
        settings: Settings,
    ) -> None:
        self.plane = cars.plane
        self.limits = Limits(
            settings.min_length_m,
            settings.max_length_m,
            settings.max_circuity,
            changes=("extended", "shortened", "rerouted", "express"),
            rivals=_RIVALS,
        )
        self._cars = cars
        self._buses = buses
        self._stops = stops
        self._timing = timing
        self._spacing_m = spacing_m
        self._settings = settings
        self._search = buses.new_search()
        self._alignments = Alignments(buses, self.limits)
        if isinstance(stops, GivenStops):
            self._terminals = stops.xy[buses.offset_m(stops.xy) <= ON_ROAD_M]
        else:
            self._terminals = self._alignments.waypoints

    def from_feed(self, route: Route) -> Iterator[Route]:
        """Yield one of today's routes with its own times, drawn on the roads if it has no shape."""
        yield self._closed(replace(route, patterns=tuple(map(self.redrawn, route.patterns))))

    def from_sketch(self, sketch: Sketch, notes: Notes) -> Iterator[Route]:
        """Yield a user's route, unless the roads do not reach it."""
        max_snap_m = self._settings.max_snap_m
        patterns = []
        for direction, stops in sketch.both_ways().items():
            xy = self._places(stops)
            if (self._buses.offset_m(xy) > max_snap_m).any():
                reason = f"have a stop over {max_snap_m:g} m from a road for buses"
                notes.drop("candidate routes", reason)
                return
            path, along = self._buses.through(self._search, xy)
            patterns.append(self._timing.pattern(path, direction, stops, along))
        if any(pattern.length_m == 0 for pattern in patterns):
            notes.drop("candidate routes", "cannot be driven from stop to stop")
            return
        yield self._closed(Route(sketch.id, tuple(patterns), "user"))

    def redrawn(self, pattern: Pattern) -> Pattern:
        """Return a pattern on the roads, if it has only straight lines and the roads reach it."""
        xy = self._places(pattern.stops)
        if not pattern.trace.is_straight or (self._buses.offset_m(xy) > ON_ROAD_M).any():
            return pattern
        path, along = self._buses.through(self._search, xy)
        laid = path.pattern(pattern.direction, pattern.stops, along, pattern.elapsed_s)
        return replace(pattern, trace=laid.trace)

    def retimed(self, route: Route, parent: Route | None) -> Route:
        """Return a route that was generated for another period, at this period's speeds."""
        patterns = []
        for pattern in route.patterns:
            xy = self._places(pattern.stops)
            shape = self.plane.to_metres(pattern.shape)
            path, along = self._buses.through(self._search, xy, along=shape)
            timed = self._timing.pattern(path, pattern.direction, pattern.stops, along)
            pattern = replace(pattern, elapsed_s=timed.elapsed_s)
            patterns.append(self._timed_by_parent(pattern, along, parent, route.change))
        return replace(route, patterns=tuple(patterns))

    def lay_all(
        self, corridors: Sequence[Corridor], used: Container[Stop]
    ) -> Iterator[tuple[Pattern, ...] | None]:
        """Return the two directions of a route along each corridor, or None where none will do.

        The search for the paths starts at once. Stops are chosen as each route is asked for, so
        that it can share those that the caller has added to `used` meanwhile.
        """
        found = zip(corridors, self._alignments.along(corridors), strict=True)
        return (
            self._patterns(corridor, paths, used) if paths else None for corridor, paths in found
        )

    def skeleton(self, rng: np.random.Generator) -> Corridor | None:
        """Draw two terminals, and two points between them. Four anywhere would make a zigzag."""
        if len(self._terminals) < 2:
            return None
        start, end = rng.choice(self._terminals, 2, replace=False)
        points = np.linspace(start, end, 4)
        points[1:3] += rng.normal(0, _SKELETON_SPREAD * np.hypot(*(end - start)), (2, 2))
        return Corridor(list(points))

    def _patterns(
        self, corridor: Corridor, paths: tuple[RoadPath, RoadPath], used: Container[Stop]
    ) -> tuple[Pattern, ...] | None:
        direction = corridor.pattern.direction if corridor.pattern else 0
        out = self._pattern(corridor, paths[0], direction, used)
        if out is None:
            return None
        back = self._pattern(corridor, paths[1], 1 - direction, used)
        if back is None or terminals_apart((out, back), self.plane).any():
            return None
        return (back, out) if direction else (out, back)

    def _pattern(
        self, corridor: Corridor, path: RoadPath, direction: int, used: Container[Stop]
    ) -> Pattern | None:
        """Choose the stops along a path. A variant keeps its parent's, unless it is an express."""
        is_express = corridor.change == "express"
        spacing_m = self._spacing_m
        inherited: set[Stop] = set()
        if is_express:
            spacing_m *= _EXPRESS_SPACINGS
        elif corridor.parent:
            inherited = {stop for each in corridor.parent.patterns for stop in each.stops}
        offer = self._stops.along(path, used)
        wanted = np.array([stop in inherited for stop in offer.stops], bool)
        stops, along = choose_stops(offer, spacing_m, self._settings.max_stops, wanted)
        if len(stops) < 2 or not self._is_well_spaced(path, along, is_express):
            return None
        pattern = self._timing.pattern(path, direction, stops, along)
        return self._timed_by_parent(pattern, along, corridor.parent, corridor.change)

    def _is_well_spaced(self, path: RoadPath, along_m: Array, is_express: bool) -> bool:
        """Return whether stops leave no long gap, and span enough of the path to be a route."""
        gaps_m = np.diff(along_m)
        usual_m = self._settings.stop_spacing_m or USUAL_SPACING_M
        if not is_express:
            usual_m = max(usual_m, float(np.median(gaps_m)))
        if gaps_m.min() <= 0 or gaps_m.max() > _MAX_GAP_SPACINGS * usual_m:
            return False
        first, last = points_along(path.xy, along_m[[0, -1]])
        longest_m = self.limits.max_circuity * np.hypot(*(last - first))
        return bool(self.limits.min_length_m <= along_m[-1] - along_m[0] <= longest_m)

    def _timed_by_parent(
        self, pattern: Pattern, along_m: Array, parent: Route | None, change: str
    ) -> Pattern:
        """Time a variant by its parent, where times come from a timetable and not from dwells."""
        if parent is None or self._timing.dwell_s:
            return pattern
        saved_s = self._settings.dwell_s if change == "express" else 0.0
        return timed_like(pattern, along_m, parent, saved_s)

    def _places(self, stops: Sequence[Stop]) -> Array:
        return self.plane.to_metres(lonlat_of(stops))

    def _closed(self, route: Route) -> Route:
        return with_empty_return(route, self._cars, self._settings.bus_time_factor)
