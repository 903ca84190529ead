"""A sequence of road edges, measured along its length."""

from functools import cached_property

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

    @cached_property
    def xy(self) -> Array:
        """The vertices of the edges, end to end."""
        return shapely.get_coordinates(self.roads.geometry[self.edges])

    @property
    def nodes(self) -> Array:
        """The nodes passed, in order."""
        return np.append(self.roads.tail[self.edges], self.roads.head[self.edges[-1]])

    def pattern(
        self, direction: int, stops: tuple[Stop, ...], along_m: Array, elapsed_s: Array
    ) -> Pattern:
        """Return the pattern that calls at stops along the path."""
        trace = _RoadTrace(self.roads, self.edges, stops, along_m)
        return Pattern(direction, stops, elapsed_s - elapsed_s[0], trace)


class _RoadTrace(Trace):
    """A trace that is worked out when it is first asked for. Most candidates' never is."""

    is_straight = False

    def __init__(
        self, roads: Roads, edges: Array, stops: tuple[Stop, ...], on_path_m: Array
    ) -> None:
        self._roads = roads
        self._edges = edges
        self._stops = stops
        self._on_path_m = on_path_m

    def __reduce__(self) -> tuple[type[Trace], tuple[Array, Array]]:
        """Leave the roads behind when sent to a worker."""
        return Trace, (self.along_m, self.lonlat)

    @cached_property
    def along_m(self) -> Array:  # type: ignore[override]
        return self._line_and_distances[1]

    @cached_property
    def lonlat(self) -> Array:  # type: ignore[override]
        return self._roads.plane.to_degrees(self._line_and_distances[0])

    @cached_property
    def _line_and_distances(self) -> tuple[Array, Array]:
        places = self._roads.plane.to_metres(lonlat_of(self._stops))
        path = RoadPath(self._roads, self._edges)
        return reaching(path.xy, self._on_path_m, places, MAX_STOP_OFFSET_M)
