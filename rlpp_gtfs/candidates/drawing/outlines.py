"""Compiled measurements of a route's line, which the generator takes thousands of times."""

import numpy as np

from rlpp_gtfs.kernels import Array, allocating_subkernel, lean_kernel, subkernel
from rlpp_gtfs.lanes import lesser, load, minus, plus, spread, store, times


@allocating_subkernel
def evenly_spaced(line: Array, step_m: float) -> Array:
    """Return points along a line, from its start to its end, at most a step apart."""
    length = spread_along(line, np.empty((0, 2)))
    points = np.empty((int(length / step_m) + 2, 2))
    spread_along(line, points)
    return points


@lean_kernel
def spread_along(line: Array, points: Array) -> float:
    """Set evenly spaced points from a line's start to its end, and return its length."""
    length = 0.0
    for vertex in range(len(line) - 1):
        length += distance(line, vertex, line, vertex + 1)
    vertex = 0
    passed = 0.0
    for point in range(len(points)):
        along = length * point / max(len(points) - 1, 1)
        step = distance(line, vertex, line, min(vertex + 1, len(line) - 1))
        while passed + step < along and vertex + 2 < len(line):
            passed += step
            vertex += 1
            step = distance(line, vertex, line, vertex + 1)
        share = (along - passed) / step if step else 0.0
        for axis in range(2):
            start = line[vertex, axis]
            points[point, axis] = start + share * (
                line[min(vertex + 1, len(line) - 1), axis] - start
            )
    return length


@subkernel
def strays_from(points: Array, others: Array, reach_m: float) -> bool:
    """Return whether any of some points along a line is out of reach of all those along another."""
    other = 0
    for point in range(len(points)):
        # The search starts at the one that was in reach of the point before.
        num_tried = 0
        while _squared(points, point, others, other) > reach_m**2:
            other = (other + 1) % len(others)
            num_tried += 1
            if num_tried == len(others):
                return True
    return False


@subkernel
def turns_back(points: Array, width_m: float, cosine: float) -> bool:
    """Return whether a line of evenly spaced points passes close by itself at a sharp angle."""
    last = len(points) - 1
    step_m = 0.0
    for point in range(last):
        step_m = max(step_m, distance(points, point, points, point + 1))
    for one in range(last):
        other = one + 1
        while other <= last:
            apart_m = distance(points, one, points, other)
            if apart_m <= width_m and _cosine(points, one, other) < cosine:
                return True
            # No point before that one can be near enough.
            other += max(int((apart_m - width_m) / step_m), 1) if step_m else last
    return False


@subkernel
def squares_to_nearest(points: Array, x: Array, y: Array, out: Array) -> None:
    """Set the squared distance from places, in rows of lanes, to the nearest of some points."""
    for row in range(len(out)):
        least = spread(np.inf)
        for point in range(len(points)):
            east = minus(load(x, row), spread(points[point, 0]))
            north = minus(load(y, row), spread(points[point, 1]))
            least = lesser(least, plus(times(east, east), times(north, north)))
        store(out, row, least)


@subkernel
def _squared(points: Array, point: int, others: Array, other: int) -> float:
    return (points[point, 0] - others[other, 0]) ** 2 + (points[point, 1] - others[other, 1]) ** 2


@subkernel
def distance(points: Array, point: int, others: Array, other: int) -> float:
    """Return the distance between a row of some points and a row of others."""
    return np.sqrt(_squared(points, point, others, other))


@subkernel
def _cosine(points: Array, one: int, other: int) -> float:
    """Return the cosine between a line's headings at two of its points."""
    one_x, one_y = _heading(points, one)
    other_x, other_y = _heading(points, other)
    return one_x * other_x + one_y * other_y


@subkernel
def _heading(points: Array, point: int) -> tuple[float, float]:
    before = max(point - 1, 0)
    after = min(point + 1, len(points) - 1)
    length = max(distance(points, before, points, after), 1e-9)
    x = points[after, 0] - points[before, 0]
    y = points[after, 1] - points[before, 1]
    return x / length, y / length
