"""Run times for routes that have no timetable."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rlpp_gtfs.city.geometry import cut, points_along
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.transit import Pattern, Route, Stop, lonlat_of
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.routing.buses import ON_ROAD_M, Buses
from rlpp_gtfs.routing.paths import RoadPath
from rlpp_gtfs.settings import Settings

_SAMPLE_M = 10.0
_PACE_REACH_M = 1000.0
"""A pace is taken over this far each way, since timetables are rounded to minutes."""


class Timing(NamedTuple):
    """A bus takes `edge_s` on each road edge, and `dwell_s` at each stop."""

    edge_s: Array
    dwell_s: float

    def pattern(
        self, path: RoadPath, direction: int, stops: tuple[Stop, ...], along_m: Array
    ) -> Pattern:
        """Return the pattern, in whole seconds, that calls at stops along a path."""
        driving_s = np.interp(
            along_m, path.node_m, np.append(0, np.cumsum(self.edge_s[path.edges]))
        )
        return path.pattern(
            direction, stops, along_m, (driving_s + self.dwell_s * np.arange(len(stops))).round()
        )


def timed_like(pattern: Pattern, parent: Route, saved_s: float) -> Pattern:
    """Give a variant its parent's own times where both run alike, less a saving for each stop that it passes.

    At the mean pace of the street, a near copy of a slow route would beat it.
    """
    hops_s, hops_m = np.diff(pattern.elapsed_s), np.diff(pattern.along_m)
    for other in reversed(parent.patterns):
        position = {stop: number for number, stop in enumerate(other.stops)}
        at = np.array([position.get(stop, -1) for stop in pattern.stops])
        is_alike = (
            (at[:-1] >= 0)
            & (np.diff(at) > 0)
            & np.isclose(np.diff(other.along_m[at]), hops_m, 0.2, 50)
        )
        own_s = np.diff(other.elapsed_s[at])
        hops_s = np.where(
            is_alike, np.maximum(own_s - saved_s * (np.diff(at) - 1), own_s / 2), hops_s
        )
    return replace(pattern, elapsed_s=np.append(0, np.cumsum(hops_s)).round())


def fit_timing(routes: Sequence[Route], buses: Buses, settings: Settings, notes: Notes) -> Timing:
    """Time the streets that today's routes use by their timetables, and scale the others' driving times to match.

    Without this, a new route timed at free-flowing speeds would beat any real one.
    """
    roads, timetable_s, road_s = buses.roads, 0.0, 0.0
    passes, pace_sum = np.zeros((2, len(roads.tail)))
    for pattern in (pattern for route in routes for pattern in route.patterns):
        on_road = buses.offset_m(roads.plane.to_metres(lonlat_of(pattern.stops))) <= ON_ROAD_M
        ends = np.flatnonzero(np.diff(np.concatenate([[False], on_road, [False]]))).reshape(
            -1, 2
        ) - (0, 1)
        shape = roads.plane.to_metres(pattern.shape)
        for first, last in ends[pattern.along_m[ends[:, 1]] > pattern.along_m[ends[:, 0]]]:
            start_m, end_m = pattern.along_m[[first, last]]
            timetable_s += pattern.departures_today * (
                pattern.elapsed_s[last] - pattern.elapsed_s[first]
            )
            road_s += pattern.departures_today * buses.drive_s(cut(shape, start_m, end_m))
            along = np.arange(start_m, end_m, _SAMPLE_M)
            sample, edge = buses.edges_at(points_along(shape, along))
            np.add.at(passes, edge, pattern.departures_today)
            np.add.at(pace_sum, edge, pattern.departures_today * _pace(pattern, along)[sample])
    if not (timetable_s > 0 and road_s > 0):
        factor, dwell_s = settings.bus_time_factor, settings.dwell_s
        notes.remark(
            f"New routes take {factor:.2f} times the free-flowing driving time, plus {dwell_s:g} s a stop."
        )
        return Timing(factor * roads.seconds, dwell_s)
    factor = timetable_s / road_s
    notes.remark(
        f"New routes keep the pace of today's timetable on the streets that it covers. Elsewhere they take "
        f"{factor:.2f} times the free-flowing driving time, as today's buses do, stops included."
    )
    return Timing(
        np.where(
            passes > 0, roads.length_m * pace_sum / np.maximum(passes, 1), factor * roads.seconds
        ),
        0.0,
    )


def _pace(pattern: Pattern, along_m: Array) -> Array:
    """Return the seconds for a metre around some places of a pattern."""
    before, after = (
        np.clip(along_m + step, *pattern.along_m[[0, -1]])
        for step in (-_PACE_REACH_M, _PACE_REACH_M)
    )
    start_s, end_s = (np.interp(at, pattern.along_m, pattern.elapsed_s) for at in (before, after))
    return (end_s - start_s) / (after - before)
