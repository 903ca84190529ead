"""Turning a line's trips into patterns: stop sequences with times, a shape and a direction."""

from collections import Counter
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rlpp_gtfs.city.geometry import Plane, distances_along, locate_in_order, reaching
from rlpp_gtfs.city.transit import (
    MAX_STOP_OFFSET_M,
    FeedTrip,
    Pattern,
    ScheduledRun,
    Stop,
    Trace,
    lonlat_of,
)
from rlpp_gtfs.kernels import Array

UNKNOWN_DIRECTION = -1
_SHAPE_FIT_M = 100.0


class Departure(NamedTuple):
    """One start of a trip, with the fields of a `ScheduledRun` that can differ between them."""

    start_s: int
    block_id: str
    is_exact: bool


class Trip(NamedTuple):
    """A trip that leaves in the window. `time_s` is NaN where the feed gives no time."""

    stops: tuple[Stop, ...]
    time_s: Array
    dwell_s: Array
    departures: list[Departure]
    daily_departures: int
    route_id: str
    in_seat: tuple[tuple[str, bool], ...]
    source: FeedTrip
    direction: int
    shape_ids: tuple[str, ...]
    headsign: str
    no_pickup: frozenset[int]
    no_drop_off: frozenset[int]


def patterns_of(trips: list[Trip], shapes: dict[str, Array], plane: Plane) -> tuple[Pattern, ...]:
    """Return one route's patterns, by direction and then the most frequent first."""
    groups: dict[tuple[object, ...], list[Trip]] = {}
    for trip in trips:
        key = trip.direction, trip.stops, trip.no_pickup, trip.no_drop_off
        groups.setdefault(key, []).append(trip)
    patterns = [_pattern(group, shapes, plane) for group in groups.values()]
    patterns.sort(
        key=lambda pattern: (-pattern.departures_today, -len(pattern.stops), pattern.stops[0].id)
    )
    # Some feeds give both ways the same direction_id.
    if len({pattern.direction for pattern in patterns}) == 1:
        patterns[1:] = [replace(pattern, direction=UNKNOWN_DIRECTION) for pattern in patterns[1:]]
    main = next(
        (pattern for pattern in patterns if pattern.direction != UNKNOWN_DIRECTION), patterns[0]
    )
    paired = [
        replace(pattern, direction=_direction(pattern, main, plane))
        if pattern.direction == UNKNOWN_DIRECTION
        else pattern
        for pattern in patterns
    ]
    return tuple(sorted(paired, key=lambda pattern: pattern.direction))


def _pattern(trips: list[Trip], shapes: dict[str, Array], plane: Plane) -> Pattern:
    """Merge trips with the same stops. Blank times are spread along the shape, then averaged."""
    usual_shapes = Counter(trip.shape_ids for trip in trips).most_common(1)[0][0]
    model = next(trip for trip in trips if trip.shape_ids == usual_shapes)
    places = plane.to_metres(lonlat_of(model.stops))
    line = places
    along = distances_along(places)
    straight = True
    if all(len(shapes.get(shape_id, ())) >= 2 for shape_id in usual_shapes):
        drawn = plane.to_metres(np.vstack([shapes[shape_id] for shape_id in usual_shapes]))
        located, offset = locate_in_order(drawn, places)
        if np.median(offset) <= _SHAPE_FIT_M and located[-1] > located[0]:
            line, along = reaching(drawn, located, places, MAX_STOP_OFFSET_M)
            straight = False
    rising = along + 1e-6 * np.arange(len(along))
    elapsed = [_elapsed(trip.time_s, rising) for trip in trips]
    departures = [len(trip.departures) for trip in trips]
    runs = [run for each in zip(trips, elapsed, strict=True) for run in _scheduled_runs(*each)]
    runs.sort(key=lambda run: run.start_s)
    return Pattern(
        direction=model.direction,
        stops=model.stops,
        elapsed_s=np.average(elapsed, axis=0, weights=departures).round(),
        trace=Trace(along, plane.to_degrees(line), is_straight=straight),
        headsign=model.headsign,
        starts_s=tuple(run.start_s for run in runs),
        example=model.source,
        no_pickup=model.no_pickup,
        no_drop_off=model.no_drop_off,
        timetable=tuple(runs),
        daily_departures=model.daily_departures,
    )


def _scheduled_runs(trip: Trip, elapsed_s: Array) -> list[ScheduledRun]:
    """Return a trip's departures. It reaches no stop before it has left the one before."""
    departure_s = elapsed_s.round()
    left_s = np.concatenate([[0.0], departure_s[:-1]])
    arrival_s = np.clip(departure_s - trip.dwell_s, left_s, departure_s)
    return [
        ScheduledRun(
            start_s=departure.start_s,
            arrival_s=arrival_s,
            departure_s=departure_s,
            block_id=departure.block_id,
            is_exact=departure.is_exact,
            route_id=trip.route_id,
            trip_id=trip.source.id,
            in_seat=trip.in_seat,
        )
        for departure in trip.departures
    ]


def _elapsed(time_s: Array, along: Array) -> Array:
    """Return each stop's time from the first. Beyond its timed stops, a trip keeps its pace."""
    is_timed = ~np.isnan(time_s)
    timed_m = along[is_timed]
    timed_s = time_s[is_timed]
    pace = (timed_s[-1] - timed_s[0]) / max(timed_m[-1] - timed_m[0], 1.0)
    beyond_m = along - np.clip(along, timed_m[0], timed_m[-1])
    filled = np.interp(along, timed_m, timed_s) + pace * beyond_m
    return filled - filled[0]


def _direction(pattern: Pattern, main: Pattern, plane: Plane) -> int:
    """Return the main pattern's direction if this passes its stops in order, or else the other."""
    own, theirs = (plane.to_metres(lonlat_of(each.stops)) for each in (pattern, main))
    nearest = np.linalg.norm(own[:, None] - theirs[None], axis=2).argmin(axis=1)
    same_way = np.sign(np.diff(nearest)).sum() >= 0
    return max(main.direction, 0) if same_way else 1 - max(main.direction, 0)
