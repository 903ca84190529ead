"""The first and last legs of a journey: on foot or by feeder car, between trip ends and stops."""

from typing import NamedTuple

import numpy as np

from rlpp_gtfs.kernels import Array, kernel, subkernel
from rlpp_gtfs.routing.cars import NO_EDGE, AnyCars, Cars, Spots
from rlpp_gtfs.settings import Settings


class Legs(NamedTuple):
    """What it takes to join one end of every trip to every stop.

    Driving times are held between stops and the road nodes next to trip ends only: `drive_s[row[trip, side], stop]`,
    plus `extra_s[trip, side]` between the end and that node. `sign` is 1 for legs to stops and -1 for legs from them.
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
    """Without roads, the pace of a feeder along the straight line. With roads it is 0."""


def build_legs(
    cars: AnyCars, ends: Spots, stops: Spots, settings: Settings, *, to_stops: bool
) -> Legs:
    """Work out the driving times between the stops and one end of the trips."""
    next_node, extra_s = (ends.ahead, ends.ahead_s) if to_stops else (ends.behind, ends.behind_s)
    nodes, row = np.unique(next_node, return_inverse=True)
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
        row=row.reshape(-1, 2),
        extra_s=extra_s,
        drive_s=drive_s,
        stop_xy=stops.xy,
        stop_edge=np.where(on_road[:, None], stops.edge, NO_EDGE),
        stop_along_s=stops.behind_s,
        sign=1.0 if to_stops else -1.0,
        max_walk_m=-1.0 if settings.access == "feeder" else float(settings.max_walk_m),
        walk_speed_mps=float(settings.walk_speed_mps),
        pickup_wait_s=float(settings.pickup_wait_s),
        has_feeders=has_feeders,
        seconds_per_m=cars.seconds_per_m,
    )


@subkernel
def fill_legs(
    legs: Legs, trip: int, first: int, last: int, feeder_s: Array, total_s: Array
) -> None:
    """Set one trip's feeder driving time and whole leg time for a range of stops. Infinite means out of reach."""
    x, y = legs.end_xy[trip, 0], legs.end_xy[trip, 1]
    for stop in range(first, last):
        squared = (legs.stop_xy[stop, 0] - x) ** 2 + (legs.stop_xy[stop, 1] - y) ** 2
        if legs.max_walk_m >= 0 and squared <= legs.max_walk_m**2:
            feeder_s[stop], total_s[stop] = 0.0, np.sqrt(squared) / legs.walk_speed_mps
            continue
        drive = (
            np.sqrt(squared) * legs.seconds_per_m
            if legs.has_feeders and legs.seconds_per_m
            else np.inf
        )
        for side in range(2 if legs.has_feeders and not legs.seconds_per_m else 0):
            drive = min(drive, legs.extra_s[trip, side] + legs.drive_s[legs.row[trip, side], stop])
            for kerb in range(2):
                if legs.end_edge[trip, side] == legs.stop_edge[stop, kerb] != NO_EDGE:
                    along = legs.sign * (
                        legs.stop_along_s[stop, kerb] - legs.end_along_s[trip, side]
                    )
                    drive = min(drive, along) if along >= 0 else drive
        # A trip that starts at the stop needs no car.
        feeder_s[stop], total_s[stop] = drive, drive + legs.pickup_wait_s * (drive > 0)


@kernel
def leg_times(legs: Legs, trips: Array, stops: Array) -> tuple[Array, Array]:
    """Return the feeder driving time and the whole leg time for each pair of a trip and a stop."""
    feeder_s, total_s = np.empty(len(legs.stop_xy)), np.empty(len(legs.stop_xy))
    feeders, totals = np.empty(len(trips)), np.empty(len(trips))
    for index in range(len(trips)):
        stop = stops[index]
        fill_legs(legs, trips[index], stop, stop + 1, feeder_s, total_s)
        feeders[index], totals[index] = feeder_s[stop], total_s[stop]
    return feeders, totals
