"""A flat map in metres, and positions along polylines on it."""

from functools import lru_cache
from itertools import pairwise

import numpy as np
import pyproj
import shapely
import tzfpy
from scipy.spatial import KDTree

from rlpp_gtfs.kernels import Array

_LEAST_ADVANCE_M = 1.0
_SCALE_STEP_M = 100.0
_FEW_POINTS = 10_000
_REMEMBERED_CENTRES = 256
_LINES_PER_BOX = 4
"""The nearest line is found twice as soon as with shapely's usual ten."""


class LineTree(shapely.STRtree):  # type: ignore[misc]
    """An index in which to find the nearest of some lines."""

    def __init__(self, lines: Array) -> None:
        super().__init__(lines, node_capacity=_LINES_PER_BOX)

    def __reduce__(self) -> tuple[type["LineTree"], tuple[Array]]:
        """Keep the boxes' size, which decides ties, when sent to a worker. Shapely would not."""
        return LineTree, (self.geometries,)


class Plane:
    """An azimuthal equidistant projection about the middle of some (lon, lat) points."""

    def __init__(self, lonlat: Array) -> None:
        lon, lat = np.quantile(lonlat, 0.5, axis=0, method="lower")
        self.centre = float(lon), float(lat)
        self._projection = _projection_about(*self.centre)

    def to_metres(self, lonlat: Array) -> Array:
        """Project rows of (lon, lat)."""
        return np.column_stack(self._projection(lonlat[:, 0], lonlat[:, 1]))

    def to_degrees(self, xy: Array) -> Array:
        """Return the (lon, lat) of projected rows."""
        return np.column_stack(self._projection(xy[:, 0], xy[:, 1], inverse=True))


@lru_cache(maxsize=_REMEMBERED_CENTRES)
def _projection_about(lon: float, lat: float) -> pyproj.Proj:
    """Return a projection. It is slow to set up, and a run asks for the same few many times."""
    return pyproj.Proj(proj="aeqd", lon_0=lon, lat_0=lat, ellps="WGS84")


def neighbours_together(points: Array) -> Array:
    """Return an order in which near points follow each other, so that searches share memory."""
    if len(points) <= _FEW_POINTS:
        return np.arange(len(points))
    return KDTree(points, balanced_tree=False, compact_nodes=False).indices


def time_zone(lonlat: Array) -> str:
    """Return the name of the time zone in the middle of some points."""
    return tzfpy.get_tz(*np.quantile(lonlat, 0.5, axis=0, method="lower").tolist()) or "UTC"


def map_scales(crs: object, plane: Plane) -> Array:
    """Return how many of a system's units go to a metre, east and north of a plane's middle."""
    lonlat = plane.to_degrees(_SCALE_STEP_M * np.array([[0, 0], [1, 0], [-1, 0], [0, 1]]))
    transformer = pyproj.Transformer.from_crs(4326, crs, always_xy=True)
    xy = np.column_stack(transformer.transform(*lonlat.T))
    with np.errstate(invalid="ignore"):  # a system may be unable to place the points
        east, west, north = np.hypot(*(xy[1:] - xy[0]).T) / _SCALE_STEP_M
    # One step may cross the edge of a map of the world.
    return np.array([min(east, west), north])


def unwrapped(lonlat: Array, middle_lon: float) -> Array:
    """Return points with longitudes within 180 degrees of a middle, so that they can be drawn."""
    turns = np.round((lonlat[:, 0] - middle_lon) / 360)
    return np.column_stack([lonlat[:, 0] - 360 * turns, lonlat[:, 1]])


def cut_at_antimeridian(lonlat: Array) -> list[Array]:
    """Return a line in parts, none of which crosses longitude 180, as GeoJSON asks."""
    if np.ptp(lonlat[:, 0]) <= 180:
        return [lonlat]
    parts = [[lonlat[0]]]
    for start, end in pairwise(lonlat):
        if abs(end[0] - start[0]) > 180:
            edge = np.copysign(180, start[0])
            before = abs(edge - start[0])
            after = abs(edge + end[0])
            lat = start[1] + (end[1] - start[1]) * before / max(before + after, 1e-12)
            parts[-1].append([edge, lat])
            parts.append([[-edge, lat]])
        parts[-1].append(end)
    return [np.array(part) for part in parts]


def distances_along(line: Array) -> Array:
    """Return the distance of each vertex from the line's start."""
    steps = line[1:] - line[:-1]
    along = np.zeros(len(steps) + 1)
    np.hypot(steps[:, 0], steps[:, 1]).cumsum(out=along[1:])
    return along


def points_along(line: Array, along: Array) -> Array:
    """Return the points at some distances from the line's start."""
    vertices = distances_along(line)
    points = np.empty((np.size(along), 2))
    points[:, 0] = np.interp(along, vertices, line[:, 0])
    points[:, 1] = np.interp(along, vertices, line[:, 1])
    return points


def headings_along(line: Array, along: Array, reach_m: float = 15.0) -> Array:
    """Return the line's direction, as unit vectors, at some distances from its start."""
    step = points_along(line, along + reach_m) - points_along(line, along - reach_m)
    return step / np.maximum(np.hypot(*step.T), 1e-9)[:, None]


def cut(line: Array, start: float, end: float) -> Array:
    """Return the part of a line between two distances from its start."""
    vertices = distances_along(line)
    ends = points_along(line, np.array([start, end]))
    return np.vstack([ends[:1], line[(vertices > start) & (vertices < end)], ends[1:]])


def resample(line: Array, step_m: float) -> Array:
    """Return evenly spaced points along a line, at most a step apart."""
    length = distances_along(line)[-1]
    return points_along(line, np.linspace(0, length, int(length / step_m) + 2))


def reaching(line: Array, along: Array, points: Array, max_offset_m: float) -> tuple[Array, Array]:
    """Return the line from its first point to its last, and the points' distances along the result.

    The line is led out to any point that is too far from it, or that it does not pass in turn.
    """
    anchors = points_along(line, along)
    is_far = np.hypot(*(points - anchors).T) > max_offset_m
    stalled = np.diff(along) < _LEAST_ADVANCE_M
    astray = is_far | np.append(stalled, False) | np.append(False, stalled)

    vertices = distances_along(line)
    is_between = (vertices > along[0]) & (vertices < along[-1])
    is_repeat = (vertices[:, None] == along).any(axis=1)
    is_repeat[1:] |= vertices[1:] <= vertices[:-1]
    inner = is_between & ~is_repeat

    # Each point adds its place on the line. One that is astray adds that place, itself, and that
    # place again.
    rows = np.repeat(np.arange(len(points)), np.where(astray, 3, 1))
    own_row = np.searchsorted(rows, np.arange(len(points))) + astray
    added = anchors[rows]
    added[own_row[astray]] = points[astray]

    order = np.argsort(np.concatenate([along[rows], vertices[inner]]), kind="stable")
    position = np.argsort(order)[own_row]
    merged = np.vstack([added, line[inner]])[order]
    result = merged[position[0] : position[-1] + 1]
    return result, distances_along(result)[position - position[0]]


def locate_in_order(line: Array, points: Array) -> tuple[Array, Array]:
    """Place points on a line in their own order, and return their distances along it and off it.

    Taking each point's nearest place goes wrong on loops, and on streets that a route uses twice.
    So this is a dynamic program for the least total offset, in which no point lies on an earlier
    segment than the one before it. A step backwards within one segment costs its length.
    """
    step = np.diff(line, axis=0)
    step_m = np.hypot(*step.T)
    # These have a row for each point and a column for each segment.
    east, north = (points[:, [axis]] - line[:-1, axis] for axis in range(2))
    squared = np.maximum((step**2).sum(axis=1), 1e-12)
    share = np.clip((east * step[:, 0] + north * step[:, 1]) / squared, 0, 1)
    offset = np.sqrt((east - share * step[:, 0]) ** 2 + (north - share * step[:, 1]) ** 2)

    total = offset.copy()
    for point in range(1, len(points)):
        before = total[point - 1]
        on_earlier_segment = np.concatenate([[np.inf], np.minimum.accumulate(before)[:-1]])
        backwards = np.maximum(share[point - 1] - share[point], 0) * step_m
        total[point] += np.minimum(on_earlier_segment, before + backwards)

    segment = np.empty(len(points), dtype=int)
    segment[-1] = total[-1].argmin()
    for point in range(len(points) - 2, -1, -1):
        last = segment[point + 1]
        choices = total[point, : last + 1].copy()
        choices[last] += max(share[point, last] - share[point + 1, last], 0) * step_m[last]
        segment[point] = choices.argmin()

    rows = np.arange(len(points))
    along = distances_along(line)[segment] + share[rows, segment] * step_m[segment]
    return np.maximum.accumulate(along), offset[rows, segment]
