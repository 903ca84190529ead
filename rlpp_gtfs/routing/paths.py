"""A sequence of road edges, measured along its length."""

import numpy as np
import shapely

from rlpp_gtfs.city.geometry import reaching
from rlpp_gtfs.city.roads import Roads
from rlpp_gtfs.city.transit import MAX_STOP_OFFSET_M, Pattern, Stop, Trace, lonlat_of
from rlpp_gtfs.kernels import Array


class RoadPath:
    """Joined edges. `node_m` and `node_s` are the distance and driving time to each node passed."""

    def __init__(self, roads: Roads, edges: Array) -> None:
        self.roads = roads
        self.edges = edges
        self.node_m = np.concatenate([[0.0], np.cumsum(roads.length_m[edges])])
        self.node_s = np.concatenate([[0.0], np.cumsum(roads.seconds[edges])])
        self.xy = shapely.get_coordinates(roads.geometry[edges])

    @property
    def nodes(self) -> Array:
        """The nodes passed, in order."""
        return np.append(self.roads.tail[self.edges], self.roads.head[self.edges[-1]])

    def pattern(
        self,
        direction: int,
        stops: tuple[Stop, ...],
        along_m: Array,
        elapsed_s: Array,
        places: Array | None = None,
    ) -> Pattern:
        """Return the pattern that calls at stops along the path. Their `places` may be known."""
        plane = self.roads.plane
        if places is None:
            places = plane.to_metres(lonlat_of(stops))
        line, along_m = reaching(self.xy, along_m, places, MAX_STOP_OFFSET_M)
        return Pattern(
            direction, stops, elapsed_s - elapsed_s[0], Trace(along_m, plane.to_degrees(line))
        )
