"""Run times for routes that have no timetable."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rlpp_gtfs.city.geometry import cut
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.transit import Pattern, Route, Stop, lonlat_of
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.routing.buses import ON_ROAD_M, Buses
from rlpp_gtfs.routing.paths import RoadPath
from rlpp_gtfs.settings import Settings


class Timing(NamedTuple):
    """A bus takes `factor` times as long as a car, and `dwell_s` at each stop."""

    factor: float
    dwell_s: float

    def pattern(self, path: RoadPath, direction: int, stops: tuple[Stop, ...], along_m: Array) -> Pattern:
        """Return the timed pattern that calls at stops along a path."""
        elapsed = self.factor * path.seconds_at(along_m) + self.dwell_s * np.arange(len(stops))
        return path.pattern(direction, stops, along_m, elapsed)


def fit_timing(routes: Sequence[Route], buses: Buses, settings: Settings, notes: Notes) -> Timing:
    """Scale road times so that today's routes would take as long as their timetables say.

    Without this, a new route timed at free-flowing speeds would beat any real one.
    """
    timetable_s = road_s = 0.0
    plane = buses.roads.plane
    for pattern in (pattern for route in routes for pattern in route.patterns):
        on_road = buses.offset_m(plane.to_metres(lonlat_of(pattern.stops))) <= ON_ROAD_M
        ends = np.flatnonzero(np.diff(np.concatenate([[False], on_road, [False]]))).reshape(-1, 2) - (0, 1)
        for first, last in ends[ends[:, 1] > ends[:, 0]]:
            line = cut(plane.to_metres(pattern.shape), pattern.along_m[first], pattern.along_m[last])
            timetable_s += pattern.departures_today * (pattern.elapsed_s[last] - pattern.elapsed_s[first])
            road_s += pattern.departures_today * buses.drive_s(line)
    if timetable_s > 0 and road_s > 0:
        timing, basis = Timing(timetable_s / road_s, 0.0), "stops included, to match today's timetable"
    else:
        timing, basis = Timing(settings.bus_time_factor, settings.dwell_s), f"plus {settings.dwell_s:g} s a stop"
    notes.remark(f"New routes take {timing.factor:.2f} times the free-flowing driving time, {basis}.")
    return timing
