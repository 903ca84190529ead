"""The first and last legs of a journey: on foot or by feeder car, between trip ends and stops."""

from typing import NamedTuple

import numpy as np

from rlpp_gtfs.kernels import Array, kernel, subkernel
from rlpp_gtfs.routing.cars import NO_EDGE, AnyCars, Cars, Spots
from rlpp_gtfs.settings import Settings

_NO_WALKING = -1.0
_SIDES = 2
"""A place on a street can be left, or reached, in either direction."""


class Legs(NamedTuple):
    """What it takes to join one end of every trip to every stop.

    Driving times are held between stops and the road nodes next to trip ends only:
    `drive_s[row[trip, side], stop]`, plus `extra_s[trip, side]` between the end and that node.
    `sign` is 1 for legs to stops and -1 for legs from them. Without roads, `seconds_per_m` is the
    pace of a feeder along the straight line, and with roads it is 0.
    """

    end_xy: Array
    end_edge: Array
    end_along_s: Array
    row: Array
    extra_s: Array
    drive_s: Array
    stop_xy: Array
    stop_edge: Array
    stop_along_s: Array
    sign: float
    max_walk_m: float
    walk_speed_mps: float
    pickup_wait_s: float
    has_feeders: bool
    seconds_per_m: float


def build_legs(
    cars: AnyCars, ends: Spots, stops: Spots, settings: Settings, *, to_stops: bool
) -> Legs:
    """Work out the driving times between the stops and one end of the trips."""
    nodes, row = np.unique(ends.ahead if to_stops else ends.behind, return_inverse=True)
    has_feeders = settings.access != "walk"
    on_road = stops.offset_m <= cars.reach_m
    drive_s = np.empty((0, 0), np.float32)
    if has_feeders and isinstance(cars, Cars):
        # A car cannot reach a stop that is off the roads, so searches from it start nowhere.
        unreachable = np.where(on_road, 0.0, np.inf)[:, None]
        starts = stops._replace(
            ahead_s=stops.ahead_s + unreachable, behind_s=stops.behind_s + unreachable
        )
        drive_s = cars.node_times(starts, nodes, to_stops=to_stops)
    return Legs(
        end_xy=ends.xy,
        end_edge=ends.edge,
        end_along_s=ends.behind_s,
        row=row.reshape(-1, _SIDES),
        extra_s=ends.ahead_s if to_stops else ends.behind_s,
        drive_s=drive_s,
        stop_xy=stops.xy,
        stop_edge=np.where(on_road[:, None], stops.edge, NO_EDGE),
        stop_along_s=stops.behind_s,
        sign=1.0 if to_stops else -1.0,
        max_walk_m=_NO_WALKING if settings.access == "feeder" else float(settings.max_walk_m),
        walk_speed_mps=float(settings.walk_speed_mps),
        pickup_wait_s=float(settings.pickup_wait_s),
        has_feeders=has_feeders,
        seconds_per_m=cars.seconds_per_m,
    )


@subkernel
def fill_legs(legs: Legs, trip: int, first: int, end: int, feeder_s: Array, total_s: Array) -> None:
    """Set one trip's feeder drive and whole leg time for a range of stops: infinite if too far."""
    x = legs.end_xy[trip, 0]
    y = legs.end_xy[trip, 1]
    for stop in range(first, end):
        squared_m = (legs.stop_xy[stop, 0] - x) ** 2 + (legs.stop_xy[stop, 1] - y) ** 2
        if legs.max_walk_m != _NO_WALKING and squared_m <= legs.max_walk_m**2:
            feeder_s[stop] = 0.0
            total_s[stop] = np.sqrt(squared_m) / legs.walk_speed_mps
            continue
        if not legs.has_feeders:
            drive_s = np.inf
        elif legs.seconds_per_m:
            drive_s = np.sqrt(squared_m) * legs.seconds_per_m
        else:
            drive_s = _drive_on_roads(legs, trip, stop)
        feeder_s[stop] = drive_s
        # A trip that starts at the stop needs no car.
        total_s[stop] = drive_s + legs.pickup_wait_s if drive_s > 0 else drive_s


@subkernel
def _drive_on_roads(legs: Legs, trip: int, stop: int) -> float:
    """Return the quickest drive: by a node next to the trip's end, or along an edge they share."""
    drive_s = np.inf
    for side in range(_SIDES):
        by_node_s = legs.extra_s[trip, side] + legs.drive_s[legs.row[trip, side], stop]
        drive_s = min(drive_s, by_node_s)
        for stop_side in range(_SIDES):
            if legs.end_edge[trip, side] == legs.stop_edge[stop, stop_side] != NO_EDGE:
                apart_s = legs.stop_along_s[stop, stop_side] - legs.end_along_s[trip, side]
                along_s = legs.sign * apart_s
                if along_s >= 0:
                    drive_s = min(drive_s, along_s)
    return drive_s


@kernel
def leg_times(legs: Legs, trips: Array, stops: Array) -> tuple[Array, Array]:
    """Return the feeder drive and the whole leg time for each pair of a trip and a stop."""
    feeder_by_stop = np.empty(len(legs.stop_xy))
    total_by_stop = np.empty(len(legs.stop_xy))
    feeder_s = np.empty(len(trips))
    total_s = np.empty(len(trips))
    for pair in range(len(trips)):
        stop = stops[pair]
        fill_legs(legs, trips[pair], stop, stop + 1, feeder_by_stop, total_by_stop)
        feeder_s[pair] = feeder_by_stop[stop]
        total_s[pair] = total_by_stop[stop]
    return feeder_s, total_s
