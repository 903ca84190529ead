"""Where a feed's trips go, in metres."""

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from rlpp_gtfs.kernels import Array


class Paths:
    """The places of the stops, and the path of each distinct sequence of them."""

    def __init__(self, trips: pd.DataFrame, calls: pd.DataFrame, stop_xy: Array) -> None:
        self.stop_xy = stop_xy
        self._stops = calls.stop.to_numpy()
        distinct = trips.drop_duplicates("stops_key")
        rows = map(slice, distinct.first_call, distinct.end_call)
        self._rows = dict(zip(distinct.stops_key, rows, strict=True))

    def of(self, stops_key: int) -> Array:
        """Return the places of a sequence's stops."""
        return self.stop_xy[self._stops[self._rows[stops_key]]]


def distances_to(points: Array, others: Array) -> Array:
    """Return each point's distance from the nearest of the others."""
    return KDTree(others).query(points)[0]


def apart_m(one: Array, other: Array) -> Array:
    """Return the distance between two points, or between two lists of them row by row."""
    return np.linalg.norm(one - other, axis=-1)
