"""Run times for routes that have no timetable."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rlpp_gtfs.city.geometry import cut, points_along
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.transit import Pattern, Route, Stop, lonlat_of
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.routing.bus_paths.buses import ON_ROAD_M, Buses
from rlpp_gtfs.routing.bus_paths.paths import RoadPath
from rlpp_gtfs.settings import Settings

_SAMPLE_M = 10.0
_PACE_REACH_M = 1000.0
"""A pace is taken over this far each way, since timetables are rounded to minutes."""
_ALIKE_SHARE = 0.2
_ALIKE_M = 50.0


class Timing(NamedTuple):
    """A bus takes `edge_s` on each road edge, and `dwell_s` at each stop."""

    edge_s: Array
    dwell_s: float

    def pattern(
        self, path: RoadPath, direction: int, stops: tuple[Stop, ...], along_m: Array
    ) -> Pattern:
        """Return the pattern, in whole seconds, that calls at stops along a path."""
        node_s = np.append(0, np.cumsum(self.edge_s[path.edges]))
        driving_s = np.interp(along_m, path.node_m, node_s)
        elapsed_s = driving_s + self.dwell_s * np.arange(len(stops))
        return path.pattern(direction, stops, along_m, elapsed_s.round())


def timed_like(pattern: Pattern, along_m: Array, parent: Route, saved_s: float) -> Pattern:
    """Give a variant its parent's times where both run alike, less `saved_s` a stop that it skips.

    At the mean pace of the street, a near copy of a slow route would beat it. `along_m` has the
    stops' distances along the variant's path.
    """
    hops_s = np.diff(pattern.elapsed_s)
    hops_m = np.diff(along_m)
    for other in reversed(parent.patterns):
        position = {stop: number for number, stop in enumerate(other.stops)}
        at = np.array([position.get(stop, -1) for stop in pattern.stops])
        is_shared = (at[:-1] >= 0) & (np.diff(at) > 0)
        is_as_long = np.isclose(np.diff(other.along_m[at]), hops_m, _ALIKE_SHARE, _ALIKE_M)
        parent_s = np.diff(other.elapsed_s[at])
        skipped = np.diff(at) - 1
        inherited_s = np.maximum(parent_s - saved_s * skipped, parent_s / 2)
        hops_s = np.where(is_shared & is_as_long, inherited_s, hops_s)
    return replace(pattern, elapsed_s=np.append(0, np.cumsum(hops_s)).round())


def fit_timing(routes: Sequence[Route], buses: Buses, settings: Settings, notes: Notes) -> Timing:
    """Time today's streets by their timetables, and scale the others' driving times to match.

    Without this, a new route timed at free-flowing speeds would beat any real one. A street's pace
    is the mean over all of today's departures along it.
    """
    roads = buses.roads
    timetable_s = 0.0
    road_s = 0.0
    passes = np.zeros(len(roads.tail))
    pace_sum = np.zeros(len(roads.tail))
    for pattern in (pattern for route in routes for pattern in route.patterns):
        shape = roads.plane.to_metres(pattern.shape)
        departures = pattern.departures_today
        for first, last in _stretches_on_roads(pattern, buses):
            start_m, end_m = pattern.along_m[[first, last]]
            timetable_s += departures * (pattern.elapsed_s[last] - pattern.elapsed_s[first])
            road_s += departures * buses.drive_s(cut(shape, start_m, end_m))
            along = np.arange(start_m, end_m, _SAMPLE_M)
            sample, edge = buses.edges_at(points_along(shape, along))
            np.add.at(passes, edge, departures)
            np.add.at(pace_sum, edge, departures * _pace(pattern, along)[sample])

    if not (timetable_s > 0 and road_s > 0):
        notes.remark(
            f"New routes take {settings.bus_time_factor:.2f} times the free-flowing driving time, "
            f"plus {settings.dwell_s:g} s a stop."
        )
        return Timing(settings.bus_time_factor * roads.seconds, settings.dwell_s)
    factor = timetable_s / road_s
    notes.remark(
        "New routes keep the pace of today's timetable on the streets that it covers. Elsewhere "
        f"they take {factor:.2f} times the free-flowing driving time, as today's buses do, stops "
        "included."
    )
    timetabled_s = roads.length_m * pace_sum / np.maximum(passes, 1)
    return Timing(np.where(passes > 0, timetabled_s, factor * roads.seconds), dwell_s=0.0)


def _stretches_on_roads(pattern: Pattern, buses: Buses) -> list[tuple[int, int]]:
    """Return the first and last stop of each run of stops that are all on the roads."""
    on_road = buses.offset_m(buses.roads.plane.to_metres(lonlat_of(pattern.stops))) <= ON_ROAD_M
    changes = np.flatnonzero(np.diff(on_road, prepend=False, append=False))
    runs = zip(changes[::2], changes[1::2] - 1, strict=True)
    return [(first, last) for first, last in runs if pattern.along_m[last] > pattern.along_m[first]]


def _pace(pattern: Pattern, along_m: Array) -> Array:
    """Return the seconds for a metre around some places of a pattern."""
    first_m, last_m = pattern.along_m[[0, -1]]
    before_m = np.clip(along_m - _PACE_REACH_M, first_m, last_m)
    after_m = np.clip(along_m + _PACE_REACH_M, first_m, last_m)
    before_s = np.interp(before_m, pattern.along_m, pattern.elapsed_s)
    after_s = np.interp(after_m, pattern.along_m, pattern.elapsed_s)
    return (after_s - before_s) / (after_m - before_m)
