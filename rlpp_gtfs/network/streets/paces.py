"""The pace of today's buses, street by street."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from rlpp_gtfs.city.geometry import Plane, headings_along, points_along
from rlpp_gtfs.city.transit import Pattern, Route
from rlpp_gtfs.kernels import Array

STEP_M = 40.0
_SMOOTHING_M = 600.0
"""A pace is taken over this far each way, since timetables are rounded to minutes."""
_SAME_STREET_M = 35.0
_SAME_WAY_COSINE = 0.7
_OTHER_WAY_WEIGHT = 1e-6
"""The pace of the opposite direction counts only where no bus goes this way."""
_MAX_DWELL_SHARE = 0.25
_POOLING_CELL_M = 20.0


class Paces(NamedTuple):
    """Points along routes, with the driving seconds for a metre there, and each one's `weight`."""

    xy: Array
    heading: Array
    pace: Array
    weight: Array
    route: Array

    def select(self, rows: Array) -> "Paces":
        """Return some of the points."""
        return Paces(*(column[rows] for column in self))


def dwell_like(routes: Sequence[Route], most_s: float) -> float:
    """Return the time that each stop costs.

    Where stops are close together, buses pass most of them. Charging each in full would leave
    almost no driving time, and would flatter every route with fewer stops.
    """
    patterns = [pattern for route in routes for pattern in route.patterns]
    seconds = sum(pattern.departures_today * pattern.run_s for pattern in patterns)
    calls = sum(pattern.departures_today * (len(pattern.stops) - 1) for pattern in patterns)
    return min(most_s, _MAX_DWELL_SHARE * seconds / calls) if calls else most_s


def sample_paces(routes: Sequence[Route], plane: Plane, dwell_s: float) -> Paces:
    """Return the paces of some routes without their stops, weighted by their departures."""
    parts = [
        _pattern_paces(pattern, number, plane, dwell_s)
        for number, route in enumerate(routes)
        for pattern in route.patterns
        if pattern.length_m > 0
    ]
    if not parts:
        return Paces(np.zeros((0, 2)), np.zeros((0, 2)), np.zeros(0), np.zeros(0), np.zeros(0, int))
    return Paces(*map(np.concatenate, zip(*parts, strict=True)))


class StreetPaces:
    """The mean pace of all the routes that use a street."""

    def __init__(self, paces: Paces) -> None:
        compass_point = np.round(np.arctan2(*paces.heading.T) / (np.pi / 4)) % 8
        cells = np.column_stack([paces.xy // _POOLING_CELL_M, compass_point]).astype(np.int64)
        key = (cells[:, 0] << 35) + (cells[:, 1] << 3) + cells[:, 2]
        _, first, cell = np.unique(key, return_index=True, return_inverse=True)
        self._weight = np.bincount(cell, paces.weight)
        self._pace = np.bincount(cell, paces.weight * paces.pace) / self._weight
        self._heading = paces.heading[first]
        self._tree = KDTree(paces.xy[first])

    def at(self, xy: Array, heading: Array) -> Array:
        """Return the pace at some points for some headings, or NaN where no bus runs."""
        pairs = KDTree(xy).sparse_distance_matrix(self._tree, _SAME_STREET_M, output_type="ndarray")
        point, cell = pairs["i"], pairs["j"]
        cosine = (heading[point] * self._heading[cell]).sum(axis=1)
        likeness = np.select(
            [cosine > _SAME_WAY_COSINE, cosine < -_SAME_WAY_COSINE], [1.0, _OTHER_WAY_WEIGHT]
        )
        weight = likeness * self._weight[cell]
        total = np.bincount(point, weight, len(xy))
        weighted = np.bincount(point, weight * self._pace[cell], len(xy))
        return weighted / np.where(total > 0, total, np.nan)


def _pattern_paces(pattern: Pattern, route: int, plane: Plane, dwell_s: float) -> Paces:
    start_m, end_m = pattern.along_m[[0, -1]]
    count = int(pattern.length_m / STEP_M) + 1
    along_m = start_m + (np.arange(count) + 0.5) * pattern.length_m / count
    before = np.clip(along_m - _SMOOTHING_M, start_m, end_m)
    after = np.clip(along_m + _SMOOTHING_M, start_m, end_m)

    def between(figure: Array) -> Array:
        return np.interp(after, pattern.along_m, figure) - np.interp(
            before, pattern.along_m, figure
        )

    seconds = between(pattern.elapsed_s)
    driving_s = np.maximum(seconds - dwell_s * between(np.arange(len(pattern.stops))), seconds / 3)
    shape = plane.to_metres(pattern.shape)
    return Paces(
        xy=points_along(shape, along_m),
        heading=headings_along(shape, along_m),
        pace=driving_s / (after - before),
        weight=np.full(count, max(pattern.departures_today, 1) * pattern.length_m / count),
        route=np.full(count, route),
    )
