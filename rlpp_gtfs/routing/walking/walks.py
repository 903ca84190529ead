"""How far it is to walk: along the footways where the map has them, and else in a straight line.

Lengths are straight-line equivalents, which are the metres walked divided by `DETOUR`. So one
speed and one limit serve both kinds of walk: a reach of 800 m is 1,040 m on the streets. A walk is
as long in either direction.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, vstack
from scipy.spatial import KDTree

from rlpp_gtfs.city.footways import Footways
from rlpp_gtfs.city.geometry import Plane, neighbours_together
from rlpp_gtfs.kernels import Array, batches, in_threads
from rlpp_gtfs.routing.dijkstra import new_search
from rlpp_gtfs.routing.walking.footway_map import DETOUR, OFF_MAP, FootwayMap, Places
from rlpp_gtfs.routing.walking.walk_search import Found, landmark_ticks, walks_around, walks_between

_ORIGINS_PER_BATCH = 256
_PAIRS_PER_BATCH = 1024
_SOURCES_PER_BATCH = 1024


class Reach(NamedTuple):
    """Source `s` reaches the targets in rows `first[s]` to `first[s + 1] - 1`, in rising order."""

    first: Array
    target: Array
    metres: Array


class Walks:
    """Walks between points on a plane. With no footways, all are straight lines."""

    def __init__(self, footways: Footways | None, plane: Plane) -> None:
        self.plane = plane
        self._map = None if footways is None else FootwayMap(footways, plane)

    def within(self, sources_xy: Array, targets_xy: Array, reach_m: float) -> Reach:
        """Return the targets within a walk of each source, and how far each is."""
        sources, source_row = _distinct(sources_xy)
        if self._map is None or not len(sources) or not len(targets_xy):
            table = _straight_table(sources, targets_xy, reach_m)
        else:
            source_places = self._map.snap(sources)
            target_places = self._map.snap(np.ascontiguousarray(targets_xy, float))
            # Each origin costs a search, so start from the side that has fewer.
            if len(sources) <= len(targets_xy):
                table = _table(self._map, source_places, target_places, reach_m)
            else:
                table = _table(self._map, target_places, source_places, reach_m).T.tocsr()
        table.sort_indices()
        table = table[source_row]
        return Reach(table.indptr.astype(np.int64), table.indices.astype(np.int64), table.data)

    def between(self, origins_xy: Array, destinations_xy: Array, limit_m: float) -> Array:
        """Return the walk from each origin to its own destination, or infinity beyond the limit."""
        metres = np.hypot(*(origins_xy - destinations_xy).T).astype(float)
        rows = np.flatnonzero(metres <= DETOUR * limit_m)
        if self._map is not None and len(rows):
            points, point = _distinct(np.vstack([origins_xy[rows], destinations_xy[rows]]))
            origin, destination = point.reshape(2, -1)
            keys, pair = np.unique(origin * len(points) + destination, return_inverse=True)
            places = self._map.snap(points)
            origins = places.select(keys // len(points))
            destinations = places.select(keys % len(points))
            metres[rows] = self._pairs(self._map, origins, destinations, limit_m)[pair]
        return np.where(metres <= limit_m, metres, np.inf)

    @cached_property
    def _landmarks(self) -> Array:
        assert self._map is not None
        return landmark_ticks(self._map)

    def _pairs(
        self, footways: FootwayMap, origins: Places, destinations: Places, limit_m: float
    ) -> Array:
        graph = footways.graph
        landmarks = self._landmarks
        is_on_map = (origins.edge != OFF_MAP) & (destinations.edge != OFF_MAP)
        is_joined = footways.part[origins.nodes[:, 0]] == footways.part[destinations.nodes[:, 0]]
        longest_m = DETOUR * limit_m - origins.offset_m - destinations.offset_m
        longest_m[~(is_on_map & is_joined)] = -1.0  # there is nothing to search for

        order = neighbours_together(np.hstack([origins.xy, destinations.xy]))
        metres = np.empty(len(order))

        def work(batch: Array) -> None:
            rows = order[batch]
            ends = origins.select(rows), destinations.select(rows)
            goal = np.empty(landmarks.shape[1], np.int32)
            found = np.empty(len(rows))
            walks_between(graph, landmarks, new_search(graph), *ends, longest_m[rows], goal, found)
            metres[rows] = found

        list(in_threads(work, batches(len(order), _PAIRS_PER_BATCH)))
        return metres


def _distinct(xy: Array) -> tuple[Array, Array]:
    """Return the distinct points, and the row among them of each that was given."""
    points, row = np.unique(xy[:, 0] + 1j * xy[:, 1], return_inverse=True)
    return np.column_stack([points.real, points.imag]), row


def _straight_table(sources_xy: Array, targets_xy: Array, reach_m: float) -> csr_array:
    """Return the distances within reach. One of zero is stored like any other."""
    targets = KDTree(targets_xy)

    def work(xy: Array) -> csr_array:
        pairs = KDTree(xy).sparse_distance_matrix(targets, reach_m, output_type="ndarray")
        table = csr_array((pairs["v"], (pairs["i"], pairs["j"])), shape=(len(xy), len(targets_xy)))
        table.sort_indices()
        return table

    pieces = np.array_split(sources_xy, len(sources_xy) // _SOURCES_PER_BATCH + 1)
    return vstack(list(in_threads(work, pieces)), format="csr")


def _table(footways: FootwayMap, origins: Places, places: Places, reach_m: float) -> csr_array:
    """Return the walks within reach, with a row for each origin and a column for each place."""
    order, spans = _spans_near(origins.xy, places.xy, DETOUR * reach_m)
    in_order = places.select(order)

    def work(rows: Array) -> Found:
        room = np.diff(spans[rows]).sum()
        found = Found(np.empty(len(rows), np.int64), np.empty(room, np.int64), np.empty(room))
        search = new_search(footways.graph)
        own = origins.select(rows)
        walks_around(footways.graph, search, own, in_order, spans[rows], float(reach_m), found)
        size = found.num_near.sum()
        return Found(found.num_near, order[found.place[:size]], found.metres[:size].copy())

    parts = in_threads(work, batches(len(spans), _ORIGINS_PER_BATCH))
    count, place, metres = (np.concatenate(column) for column in zip(*parts, strict=True))
    first = np.append(0, np.cumsum(count))
    return csr_array((metres, place, first), shape=(len(origins.xy), len(places.xy)))


def _spans_near(origins_xy: Array, places_xy: Array, radius_m: float) -> tuple[Array, Array]:
    """Return an order of the places, and three spans of it that hold all those near each origin.

    The places are sorted into bands as high as the radius, and from west to east within a band. An
    origin needs a stretch of its own band, and of those above and below.
    """
    both = np.vstack([origins_xy, places_xy])
    radius_m = min(radius_m, np.ptp(both, axis=0).max()) + 1
    band_width_m = np.ptp(both[:, 0]) + 3 * radius_m

    def keys(xy: Array) -> Array:
        return xy[:, 1] // radius_m * band_width_m + xy[:, 0]

    place_keys = keys(places_xy)
    order = np.argsort(place_keys)
    middles = keys(origins_xy)[:, None] + band_width_m * np.array([-1, 0, 1])
    bounds = middles[..., None] + np.array([-radius_m, radius_m])
    return order, np.searchsorted(place_keys[order], bounds)
