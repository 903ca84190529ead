"""Which of today's routes are planned anew, and which keep their service."""

from dataclasses import replace
from typing import Protocol

import numpy as np
import shapely

from rlpp_gtfs.candidates.terminals import main_patterns
from rlpp_gtfs.city.geometry import Plane
from rlpp_gtfs.city.roads import Roads
from rlpp_gtfs.city.transit import Route, Stop, lonlat_of
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.routing.driving.cars import Spots

_ROAD_REACH_M = 150.0
_DEMAND_REACH_M = 1000.0


class _Map(Protocol):
    def snap(self, lonlat: Array) -> Spots:
        """Place rows of (lon, lat), and measure how far each lies from the roads."""


class _Streets:
    """A map that knows where the roads are and nothing of driving. With none, all is on them."""

    def __init__(self, roads: Roads | None, plane: Plane) -> None:
        self._plane = roads.plane if roads else plane
        self._tree = shapely.STRtree(roads.geometry) if roads else None

    def snap(self, lonlat: Array) -> Spots:
        xy = self._plane.to_metres(lonlat)
        offset_m = np.zeros(len(xy))
        if self._tree is not None:
            points = shapely.points(xy)
            offset_m = shapely.distance(self._tree.geometries[self._tree.nearest(points)], points)
        return Spots.at_nodes(xy, offset_m, np.zeros(len(xy), np.int64))


class Coverage:
    """Where the roads and the demand are known.

    A route beyond them would look empty and lose its buses.
    """

    def __init__(self, cars: _Map, trip_ends: Array | None, max_outside_share: float) -> None:
        self._cars = cars
        self._max_share = max_outside_share
        self._outside: dict[Stop, tuple[bool, bool]] = {}
        self._area = None
        if trip_ends is not None:
            self._area = shapely.LineString(trip_ends).convex_hull.buffer(_DEMAND_REACH_M)
            shapely.prepare(self._area)

    @classmethod
    def on_roads(
        cls, roads: Roads | None, plane: Plane, trip_ends: Array | None, max_outside_share: float
    ) -> "Coverage":
        """Judge by the roads alone. `trip_ends` are on their plane, or on `plane` without them."""
        return cls(_Streets(roads, plane), trip_ends, max_outside_share)

    def reason_to_keep(self, route: Route) -> str:
        """Return why the model cannot judge one of today's routes, or a blank if it can."""
        if route.kept_because or not route.is_bus:
            return route.kept_because or "not a bus"
        # The main patterns count on their own too, since the exported feed has only those, and
        # a route that is replanned now must be so again when that feed is read.
        for patterns in dict.fromkeys((route.patterns, main_patterns(route))):
            stops = [stop for pattern in patterns for stop in pattern.stops]
            off_roads, off_demand = self._shares_outside(stops)
            if off_roads > self._max_share:
                return "leaves the road network"
            if off_demand > self._max_share:
                return "leaves the area of the demand"
        return ""

    def _shares_outside(self, stops: list[Stop]) -> Array:
        """Return the shares of some stops that lie beyond the roads, and beyond the demand."""
        new = [stop for stop in stops if stop not in self._outside]
        if new:
            spots = self._cars.snap(lonlat_of(new))
            is_off_roads = spots.offset_m > _ROAD_REACH_M
            is_off_demand = np.zeros(len(new), bool)
            if self._area:
                is_off_demand = ~shapely.contains_xy(self._area, *spots.xy.T)
            self._outside |= zip(new, zip(is_off_roads, is_off_demand, strict=True), strict=True)
        return np.mean([self._outside[stop] for stop in stops], axis=0)


def regular(route: Route) -> Route:
    """Return a route as it can be planned: a main pattern with each direction's departures."""
    patterns = []
    for main in main_patterns(route):
        same_way = [each for each in route.patterns if each.direction == main.direction]
        starts_s = sorted(start_s for each in same_way for start_s in each.starts_s)
        patterns.append(replace(main, starts_s=tuple(starts_s), timetable=()))
    return replace(route, patterns=tuple(patterns))
