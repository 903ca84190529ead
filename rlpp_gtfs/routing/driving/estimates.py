"""Driving times without a road network: the straight line, at one speed."""

import numpy as np
from scipy.spatial import KDTree

from rlpp_gtfs.city.geometry import Plane
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.routing.driving.cars import Spots


class EstimatedCars:
    """Stands in for `Cars`. A place's offset is its distance from the feed's nearest stop."""

    reach_m = 30_000.0
    surroundings = "a stop of the feed"

    def __init__(self, stops_lonlat: Array, speed_kph: float) -> None:
        self.plane = Plane(stops_lonlat)
        self.seconds_per_m = 3.6 / speed_kph
        self._stops = KDTree(self.plane.to_metres(stops_lonlat))

    def snap(self, lonlat: Array) -> Spots:
        """Place rows of (lon, lat) on the map."""
        xy = self.plane.to_metres(lonlat)
        offset_m, _ = self._stops.query(xy)
        return Spots.at_nodes(xy, offset_m, np.zeros(len(xy), np.int64))

    def between(self, origins: Spots, destinations: Spots) -> Array:
        """Return the driving time from each origin to its own destination."""
        return self.seconds_per_m * np.hypot(*(origins.xy - destinations.xy).T)
