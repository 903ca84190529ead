"""Driving times between all of some places."""

import numpy as np

from rlpp_gtfs.kernels import Array
from rlpp_gtfs.routing.driving.cars import NO_EDGE, AnyCars, Cars, Spots
from rlpp_gtfs.routing.driving.tables import distance_table


def drive_table(cars: AnyCars, origins: Spots, destinations: Spots) -> Array:
    """Return the seconds from each origin, by row, to each destination."""
    if not isinstance(cars, Cars):
        x, y = (origins.xy[:, None, axis] - destinations.xy[:, axis] for axis in (0, 1))
        return (cars.seconds_per_m * np.hypot(x, y)).astype(np.float32)

    # Each source has a climb of its own, so the shorter side gives the sources.
    if len(origins.xy) <= len(destinations.xy):
        seconds = distance_table(origins.left_by, cars.targets(destinations, backwards=False))
    else:
        seconds = distance_table(destinations.reached_by, cars.targets(origins, backwards=True))
        seconds = np.ascontiguousarray(seconds.T)

    # A destination farther along the origin's own street is reached without passing a node.
    on_one_street = origins.edge.min(axis=1)[:, None] == destinations.edge.min(axis=1)
    row, column = np.nonzero(on_one_street & (origins.edge[:, :1] != NO_EDGE))
    seconds[row, column] = cars.between(origins.select(row), destinations.select(column))
    return seconds
