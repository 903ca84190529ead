"""The drives between all stops and all trips' ends, in which a changed route's rides are looked up.

Rides here are judged by their feeder driving alone. The limit on detours, which seldom binds on a
route that pays its way, is left to the search for options.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from rlpp_gtfs.kernels import Array, lean_kernel
from rlpp_gtfs.model.objectives import TIE
from rlpp_gtfs.model.trips import Trips
from rlpp_gtfs.routing.driving.cars import Cars, Spots
from rlpp_gtfs.routing.driving.tables import distance_table

_NEIGHBOURS = 16


class StopDrives(NamedTuple):
    """Tables with a row for each stop, and the trips.

    A trip's `origin` is its column of `to_stop_s`, and its `destination` that of `from_stop_s`.
    `between_s` has a column for each stop, and `neighbours` lists each one's nearest.
    """

    to_stop_s: Array
    from_stop_s: Array
    between_s: Array
    neighbours: Array
    origin: Array
    destination: Array
    direct_s: Array
    riders: Array


class NearbyRides(NamedTuple):
    """Some trips' best rides on one route. A `value` may be negative."""

    trip: Array
    board: Array
    alight: Array
    value: Array

    def select(self, rows: Array | slice) -> "NearbyRides":
        """Return some of the rides."""
        return NearbyRides(*(column[rows] for column in self))


def table_size(stop_nodes: Array, trips: Trips) -> int:
    """Return the number of drives that the tables would hold."""
    origins = np.unique(trips.origin.ahead[:, 0])
    destinations = np.unique(trips.destination.behind[:, 0])
    return len(stop_nodes) * (len(stop_nodes) + len(origins) + len(destinations))


def stop_drives(cars: Cars, stop_nodes: Array, trips: Trips) -> StopDrives:
    """Fill the tables, for stops and trips that are all at road nodes."""

    def at(nodes: Array) -> Spots:
        return Spots.at_nodes(cars.roads.node_xy[nodes], np.zeros(len(nodes)), nodes)

    stops = at(stop_nodes)
    origins, origin = np.unique(trips.origin.ahead[:, 0], return_inverse=True)
    destinations, destination = np.unique(trips.destination.behind[:, 0], return_inverse=True)
    ranks = range(2, min(_NEIGHBOURS + 1, len(stop_nodes)) + 1)
    return StopDrives(
        to_stop_s=distance_table(stops.reached_by, cars.targets(at(origins), backwards=True)),
        from_stop_s=distance_table(stops.left_by, cars.targets(at(destinations), backwards=False)),
        between_s=distance_table(stops.left_by, cars.targets(stops, backwards=False)),
        neighbours=KDTree(stops.xy).query(stops.xy, list(ranks))[1],
        origin=origin.astype(np.uint32),
        destination=destination.astype(np.uint32),
        direct_s=trips.direct_s,
        riders=trips.demand.count,
    )


def nearby_rides(drives: StopDrives, stops: Array, least_value: Array) -> NearbyRides:
    """Return the best ride on a route of each trip to which that is worth more than its least."""
    num_trips = len(least_value)
    trip, board, alight = np.empty((3, num_trips), np.int64)
    rides = NearbyRides(trip, board, alight, value=np.empty(num_trips))
    nearest_in_s = drives.to_stop_s[stops[:-1]].min(axis=0)
    nearest_out_s = drives.from_stop_s[stops[1:]].min(axis=0)
    count = _find_rides(drives, stops, least_value, nearest_in_s, nearest_out_s, rides)
    return rides.select(slice(count))


@lean_kernel
def _find_rides(
    drives: StopDrives,
    stops: Array,
    least_value: Array,
    nearest_in_s: Array,
    nearest_out_s: Array,
    out: NearbyRides,
) -> int:
    count = 0
    for trip in range(len(least_value)):
        origin = drives.origin[trip]
        destination = drives.destination[trip]
        most_feeder_s = drives.direct_s[trip] - least_value[trip]
        if nearest_in_s[origin] + nearest_out_s[destination] >= most_feeder_s:
            continue
        least_s = least_in_s = np.inf
        board = alight = best_so_far = 0
        for call, stop in enumerate(stops):
            feeder_s = least_in_s + drives.from_stop_s[np.uint64(stop), destination]
            # Of rides that are as good, the shorter wins.
            board = best_so_far if feeder_s + TIE < least_s else board
            alight = call if feeder_s + TIE < least_s else alight
            least_s = min(least_s, feeder_s)
            feeder_in_s = drives.to_stop_s[np.uint64(stop), origin]
            best_so_far = call if feeder_in_s < least_in_s + TIE else best_so_far
            least_in_s = min(least_in_s, feeder_in_s)
        if least_s < most_feeder_s:
            out.trip[count] = trip
            out.board[count] = board
            out.alight[count] = alight
            out.value[count] = drives.direct_s[trip] - least_s
            count += 1
    return count
