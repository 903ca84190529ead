"""The first and last legs of a journey: on foot or by feeder car, between trip ends and stops."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rlpp_gtfs.city.feeder_zone import FeederZone
from rlpp_gtfs.city.transit import Stop
from rlpp_gtfs.kernels import Array, lean_kernel, subkernel
from rlpp_gtfs.lanes import (
    LANES,
    below,
    first_lane,
    lane_rows,
    load,
    minus,
    plus,
    spread,
    store,
    times,
)
from rlpp_gtfs.routing.driving.cars import NO_EDGE, AnyCars, Cars, Spots
from rlpp_gtfs.routing.driving.tables import (
    Places,
    SweepSpace,
    Targets,
    new_sweep_space,
    no_targets,
    sweep,
)
from rlpp_gtfs.settings import Settings

_NO_WALKING = -1.0
_SIDES = 2
"""A place on a street can be left, or reached, in either direction."""
_MARGIN_M = 5.0
"""Covers the error of single precision in the test of whether a stop is near."""
_X, _Y, _NEAR_SQUARED = range(3)


class Ends(NamedTuple):
    """One end of every trip.

    A stop beyond `near_m` can only be driven to, and only by way of the `nodes`. A feeder runs only
    where `may_drive[area[trip], stop]`.
    """

    xy: Array
    nodes: Places
    edge: Array
    along_s: Array
    near_m: Array
    area: Array
    may_drive: Array


class Legs(NamedTuple):
    """What it takes to join one end of every trip to every stop.

    `sign` is 1 for legs to stops and -1 for legs from them. Without roads, `seconds_per_m` is the
    pace of a feeder along the straight line, and with roads it is 0.
    """

    ends: Ends
    stops: Targets
    stop_xy: Array
    stop_edge: Array
    stop_along_s: Array
    sign: float
    max_walk_m: float
    walk_speed_mps: float
    pickup_wait_s: float
    seconds_per_m: float
    has_zones: bool


class LegLanes(NamedTuple):
    """One thread's feeder drives, with a row for each stop and a lane for each of some trips.

    A drive is 0 for a walk, and infinite where there is no way within the limit of the `space`.
    The rest is scratch space.
    """

    feeder_s: Array
    ends: Array
    space: SweepSpace


class Areas(NamedTuple):
    """The area `of_end` for some trip ends, and for each area the stops that cars may serve.

    An area is the ground that the same zones cover.
    """

    of_end: Array
    may_drive: Array


def areas_of(lonlat: Array, stops: Sequence[Stop], zones: Sequence[FeederZone]) -> Areas:
    """Find the zones of some trip ends, and the stops of those."""
    if not zones:
        return Areas(np.zeros(len(lonlat), np.int64), np.zeros((1, len(stops)), bool))
    is_inside = np.column_stack([zone.contains(lonlat) for zone in zones])
    is_served = np.array([zone.serves(stops) for zone in zones])
    if is_inside.all():
        return Areas(np.zeros(len(lonlat), np.int64), np.atleast_2d(is_served.any(axis=0)))
    areas, of_end = np.unique(is_inside, axis=0, return_inverse=True)
    return Areas(of_end.ravel(), areas @ is_served)


def build_legs(
    cars: AnyCars, ends: Spots, stops: Spots, areas: Areas, settings: Settings, *, to_stops: bool
) -> Legs:
    """Prepare the legs between the stops and one end of the trips."""
    max_walk_m = _NO_WALKING if settings.access == "feeder" else float(settings.max_walk_m)
    near_m = np.full(len(ends.xy), max_walk_m)
    on_road = stops.offset_m <= cars.reach_m
    targets = no_targets()
    has_feeders = areas.may_drive.any()
    if has_feeders and isinstance(cars, Cars):
        unreachable = np.where(on_road, 0.0, np.inf)[:, None]
        reachable = stops._replace(
            ahead_s=stops.ahead_s + unreachable, behind_s=stops.behind_s + unreachable
        )
        targets = cars.targets(reachable, backwards=not to_stops)
        edge = ends.edge[:, 0]
        street_m = (
            ends.offset_m + cars.roads.length_m[edge] + stops.offset_m[on_road].max(initial=0)
        )
        near_m = np.maximum(near_m, np.where(edge == NO_EDGE, 0.0, street_m))
    elif has_feeders:
        near_m[:] = np.inf

    nodes = ends.left_by if to_stops else ends.reached_by
    return Legs(
        ends=Ends(ends.xy, nodes, ends.edge, ends.behind_s, near_m + _MARGIN_M, *areas),
        stops=targets,
        stop_xy=stops.xy,
        stop_edge=np.where(on_road[:, None], stops.edge, NO_EDGE),
        stop_along_s=stops.behind_s,
        sign=1.0 if to_stops else -1.0,
        max_walk_m=max_walk_m,
        walk_speed_mps=float(settings.walk_speed_mps),
        pickup_wait_s=float(settings.pickup_wait_s),
        seconds_per_m=cars.seconds_per_m,
        has_zones=bool(has_feeders and not areas.may_drive.all()),
    )


def new_leg_lanes(legs: Legs) -> LegLanes:
    """Allocate space that any number of `fill_lanes` on one thread can share."""
    return LegLanes(lane_rows(len(legs.stop_xy)), lane_rows(3), new_sweep_space(legs.stops))


def leg_times(legs: Legs, trips: Array, stops: Array) -> tuple[Array, Array]:
    """Return the feeder drive and the whole leg time for each pair of a trip and a stop."""
    order = np.argsort(trips, kind="stable")
    distinct, first_pair = np.unique(trips[order], return_index=True)
    times_s = np.empty((2, len(trips)))
    pairs = np.append(first_pair, len(trips))
    _time_pairs(legs, new_leg_lanes(legs), distinct, pairs, order, stops, times_s)
    return times_s[0], times_s[1]


def single_leg_times(legs: Legs, cars: AnyCars, starts: Spots, ends: Spots) -> tuple[Array, Array]:
    """Return what `leg_times` does, for legs that are known to be allowed, by a search for each."""
    metres = np.sqrt(((starts.xy - ends.xy) ** 2).sum(axis=1))
    is_walk = metres <= legs.max_walk_m
    driven = np.flatnonzero(~is_walk)
    feeder_s = np.zeros(len(metres))
    feeder_s[driven] = cars.between(starts.select(driven), ends.select(driven))
    without_car_s = np.where(is_walk, metres / legs.walk_speed_mps, 0.0)
    return feeder_s, np.where(feeder_s > 0, feeder_s + legs.pickup_wait_s, without_car_s)


@lean_kernel
def fill_lanes(legs: Legs, lanes: LegLanes, trips: Array) -> None:
    """Set the feeder drives of as many trips as there are lanes, or fewer."""
    ends = legs.ends
    feeder_s = lanes.feeder_s
    if len(legs.stops.rank):
        sweep(legs.stops, lanes.space, ends.nodes, trips, feeder_s)
    else:
        for stop in range(len(feeder_s)):
            store(feeder_s, stop, spread(np.inf))

    store(lanes.ends, _NEAR_SQUARED, spread(0.0))
    for lane, trip in enumerate(trips):
        lanes.ends[_X, lane] = ends.xy[trip, 0]
        lanes.ends[_Y, lane] = ends.xy[trip, 1]
        lanes.ends[_NEAR_SQUARED, lane] = ends.near_m[trip] ** 2
        if legs.has_zones:
            for stop in range(len(feeder_s)):
                if not ends.may_drive[ends.area[trip], stop]:
                    feeder_s[stop, lane] = np.inf

    for stop in range(len(feeder_s)):
        x = minus(load(lanes.ends, _X), spread(legs.stop_xy[stop, 0]))
        y = minus(load(lanes.ends, _Y), spread(legs.stop_xy[stop, 1]))
        near = below(plus(times(x, x), times(y, y)), load(lanes.ends, _NEAR_SQUARED))
        while near:
            lane = first_lane(near)
            near &= near - 1
            feeder_s[stop, lane] = _nearby_drive_s(legs, trips[lane], stop, feeder_s[stop, lane])


@subkernel
def whole_leg_s(legs: Legs, trip: int, stop: int | np.uint64, feeder_s: float) -> float:
    """Return a leg's time with its wait or its walk. One that starts at the stop needs no car."""
    if feeder_s > 0:
        return feeder_s + legs.pickup_wait_s
    metres = _metres(legs, trip, stop)
    return metres / legs.walk_speed_mps if metres <= legs.max_walk_m else 0.0


@subkernel
def _metres(legs: Legs, trip: int, stop: int | np.uint64) -> float:
    x = legs.stop_xy[stop, 0] - legs.ends.xy[trip, 0]
    y = legs.stop_xy[stop, 1] - legs.ends.xy[trip, 1]
    return np.sqrt(x * x + y * y)


@subkernel
def _nearby_drive_s(legs: Legs, trip: int, stop: int, by_nodes_s: float) -> float:
    """Return the drive to a stop that may be within a walk, or on the trip end's own edge."""
    ends = legs.ends
    metres = _metres(legs, trip, stop)
    if metres <= legs.max_walk_m:
        return 0.0
    if not ends.may_drive[ends.area[trip], stop]:
        return np.inf
    if legs.seconds_per_m:
        return metres * legs.seconds_per_m
    drive_s = by_nodes_s
    for side in range(_SIDES):
        for stop_side in range(_SIDES):
            if ends.edge[trip, side] == legs.stop_edge[stop, stop_side] != NO_EDGE:
                apart_s = legs.stop_along_s[stop, stop_side] - ends.along_s[trip, side]
                along_s = legs.sign * apart_s
                if along_s >= 0:
                    drive_s = min(drive_s, along_s)
    return drive_s


@lean_kernel
def _time_pairs(
    legs: Legs,
    lanes: LegLanes,
    trips: Array,
    first_pair: Array,
    pairs: Array,
    stops: Array,
    out: Array,
) -> None:
    """Set the two times of each pair. A trip's are listed in `pairs` from its `first_pair`."""
    for first in range(0, len(trips), LANES):
        own = trips[first : first + LANES]
        fill_lanes(legs, lanes, own)
        for lane, trip in enumerate(own):
            for pair in pairs[first_pair[first + lane] : first_pair[first + lane + 1]]:
                feeder_s = np.float64(lanes.feeder_s[stops[pair], lane])
                out[0, pair] = feeder_s
                out[1, pair] = whole_leg_s(legs, trip, stops[pair], feeder_s)
