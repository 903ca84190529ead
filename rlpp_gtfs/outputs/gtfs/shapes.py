"""A pattern's shape with the distances that validators accept."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from rlpp_gtfs.city.geometry import Plane, distances_along
from rlpp_gtfs.city.transit import Pattern
from rlpp_gtfs.kernels import Array

_DISTANCE_STEP_M = 0.1
_MIN_POINT_SPACING_M = 1.0


class Shape(NamedTuple):
    """Rows of (lon, lat, distance) as `points`, and each stop's distance along them."""

    id: str
    points: Array
    stop_m: Array


def measured_shape(shape_id: str, pattern: Pattern) -> Shape:
    """Return a shape whose points' and stops' distances both rise strictly, and end alike."""
    along_m = distances_along(Plane(pattern.shape).to_metres(pattern.shape))
    kept = [0]
    for vertex in range(1, len(along_m) - 1):
        spacing_m = min(along_m[vertex] - along_m[kept[-1]], along_m[-1] - along_m[vertex])
        if spacing_m >= _MIN_POINT_SPACING_M:
            kept.append(vertex)

    scaled_m = pattern.along_m * along_m[-1] / max(pattern.length_m, 1e-9)
    steps = np.round(scaled_m / _DISTANCE_STEP_M)
    # Each stop lies at least one step beyond the one before.
    position = np.arange(len(pattern.stops))
    stop_m = (np.maximum.accumulate(steps - position) + position) * _DISTANCE_STEP_M

    lonlat = pattern.shape[[*kept, -1]]
    point_m = np.append(along_m[kept], stop_m[-1])
    return Shape(shape_id, np.column_stack([lonlat, point_m]), stop_m)


def shape_rows(shape: Shape) -> Iterator[dict[str, Any]]:
    """Yield the rows of shapes.txt."""
    for sequence, (lon, lat, along_m) in enumerate(shape.points.tolist(), 1):
        yield {
            "shape_id": shape.id,
            "shape_pt_lat": f"{lat:.6f}",
            "shape_pt_lon": f"{lon:.6f}",
            "shape_pt_sequence": sequence,
            "shape_dist_traveled": f"{along_m:.1f}",
        }
