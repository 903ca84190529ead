"""Where a new route could run: along the riders who have most to gain, or as a variant of an existing route.

Where laying a route on the roads is slow, several corridors are judged in straight lines and only the best is laid.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from rlpp_gtfs.city.geometry import Plane, distances_along
from rlpp_gtfs.city.transit import Pattern, Route, lonlat_of
from rlpp_gtfs.kernels import Array, Item, lean_kernel

_SAMPLED_TRIPS, _SCORED_TRIPS, _SCORED_POINTS = 3000, 1000, 48
_GROWTH_CHANCE, _MAX_GROWTHS = 0.6, 4
_AHEAD_COSINE, _BESIDE_SHARE = 0.75, 0.15
_MAX_DETOUR = 1.25
_WINDING = 1.15
"""Roads are at least about this much longer than the straight lines between a corridor's points."""
_TERMINAL_M = 1000.0
"""What turning round costs, as a length of route."""


class Corridor(NamedTuple):
    """Points in metres, to be joined in order by the best paths.

    A variant has the route and the pattern that it comes from, and its `change`. A part of it that is a slice stands
    for that run of the pattern's stops. One that `can_straighten` may do without its inner points.
    """

    parts: Sequence[Array | slice]
    parent: Route | None = None
    pattern: Pattern | None = None
    change: str = ""
    can_straighten: bool = False


class Limits(NamedTuple):
    """What a builder accepts, the changes of which it can make variants, and how many corridors compete for a route."""

    min_length_m: float
    max_length_m: float
    max_circuity: float
    changes: tuple[str, ...]
    rivals: int


class Wishes(NamedTuple):
    """Trips' ends in metres, what their riders could still gain, and the way to and from a bus that would use it up."""

    origin: Array
    destination: Array
    weight: Array
    reach_m: Array


class Corridors:
    """Draws corridors at random, each trip counting by its weight."""

    def __init__(
        self,
        wishes: Wishes,
        parents: Sequence[Route],
        plane: Plane,
        limits: Limits,
        rng: np.random.Generator,
    ) -> None:
        weight = wishes.weight if wishes.weight.any() else np.ones(len(wishes.weight))
        sample = rng.choice(len(weight), _SAMPLED_TRIPS, p=weight / weight.sum())
        self._origin, self._destination = wishes.origin[sample], wishes.destination[sample]
        self._ends = np.vstack([self._origin, self._destination])
        self._reach_m = np.maximum(wishes.reach_m[sample[:_SCORED_TRIPS]], 1.0)
        self._places = {
            each: plane.to_metres(lonlat_of(each.stops))
            for route in parents
            for each in route.patterns
        }
        self._parents, self._limits, self._rng = parents, limits, rng

    def draw(self, odds: Mapping[str, float]) -> Corridor | None:
        """Return the most promising of a few corridors of one kind, or None if they all lead nowhere.

        The kind is drawn by its odds. It is a change to a parent, or blank for a route along trips.
        """
        weights = np.array(list(odds.values()))
        change = list(odds)[self._rng.choice(len(odds), p=weights / weights.sum())]
        if change and self._parents:
            parent = self._any(self._parents)
            rivals = [self._variant(parent, change) for _ in range(1 + self._limits.rivals // 3)]
        else:
            rivals = [self._along_trips() for _ in range(self._limits.rivals)]
        promise, best = max(
            ((self._promise(each), each) for each in rivals if each),
            key=lambda pair: pair[0],
            default=(-1, None),
        )
        return best if promise >= 0 else None

    def _any(self, choices: Sequence[Item]) -> Item:
        return choices[int(self._rng.integers(len(choices)))]

    def _promise(self, corridor: Corridor) -> float:
        """Return a rough gain for each metre, or -1 if a route along the corridor would break the limits."""
        places, limits = (
            self._places[corridor.pattern] if corridor.pattern else np.zeros((0, 2)),
            self._limits,
        )
        line = np.vstack(
            [places[part] if isinstance(part, slice) else part for part in corridor.parts]
        )
        along = distances_along(line)
        length_m, span_m = (
            along[-1] * (1 if corridor.pattern else _WINDING),
            math.dist(line[0], line[-1]),
        )
        if not (
            span_m > 0
            and limits.min_length_m / _WINDING
            <= length_m
            <= min(limits.max_length_m, limits.max_circuity * span_m)
        ):
            return -1.0
        x, y = (
            np.interp(along[-1] / (_SCORED_POINTS - 1) * np.arange(_SCORED_POINTS), along, axis)
            for axis in line.T
        )
        return _gain(x, y, self._origin, self._destination, self._reach_m) / (
            length_m + _TERMINAL_M
        )

    def _along_trips(self) -> Corridor:
        """Follow one trip, and perhaps others that carry on from it at either end."""
        trip = self._rng.integers(_SAMPLED_TRIPS)
        points = [self._origin[trip], self._destination[trip]]
        for _ in range(_MAX_GROWTHS):
            if (
                math.dist(points[0], points[-1]) >= self._limits.min_length_m
                and self._rng.random() > _GROWTH_CHANCE
            ):
                break
            before, after = self._beyond(points[0], points[-1])
            points = before + points + after
        return Corridor(points, can_straighten=len(points) > 2)

    def _variant(self, parent: Route, change: str) -> Corridor | None:
        pattern = self._any(parent.patterns)
        xy = self._places[pattern]
        # Of a loop, or a route that hooks back, the way out is taken.
        last = int(np.hypot(*(xy - xy[0]).T).argmax())
        if not last:
            return None
        parts: list[Array | slice] = [slice(0, last + 1)]
        if change == "shortened":
            start, end = self._rng.integers(0, last // 3 + 2, 2).tolist()
            parts = [slice(start, last + 1 - end)] if 0 < start + end < last else []
        elif change == "extended":
            before, after = self._beyond(xy[0], xy[last])
            parts = [*before, *parts, *after] if before or after else []
        elif change == "rerouted":
            parts = self._past_riders(xy[: last + 1])
        return Corridor(parts, parent, pattern, change) if parts else None

    def _beyond(self, start: Array, end: Array) -> tuple[list[Array], list[Array]]:
        """Return a point before a stretch or one after it: the end of a trip that shares the stretch's last part."""
        first = self._any(range(_SAMPLED_TRIPS))
        if self._rng.random() < 0.5:
            trip = _carrying_on(end, start, self._destination, self._origin, first)
            return [self._origin[trip]] if trip >= 0 else [], []
        trip = _carrying_on(start, end, self._origin, self._destination, first)
        return [], [self._destination[trip]] if trip >= 0 else []

    def _past_riders(self, xy: Array) -> list[Array | slice]:
        """Return a pattern with a stretch of it led past the end of a trip nearby."""
        last = len(xy) - 1
        leave = self._any(range(last))
        rejoin = min(leave + 1 + self._any(range(last // 2 + 1)), last)
        detour = np.hypot(*(self._ends - xy[leave]).T) + np.hypot(*(self._ends - xy[rejoin]).T)
        near = np.flatnonzero(detour < _MAX_DETOUR * math.dist(xy[leave], xy[rejoin])).tolist()
        return (
            [slice(0, leave + 1), self._ends[self._any(near)], slice(rejoin, last + 1)]
            if near
            else []
        )


@lean_kernel
def _carrying_on(start: Array, end: Array, near: Array, far: Array, first: int) -> int:
    """Return the next trip from `first` with its near end beside a stretch and its far end ahead of it, or -1."""
    x, y = end[0] - start[0], end[1] - start[1]
    squared = x * x + y * y
    for step in range(len(near)):
        trip = (first + step) % len(near)
        near_x, near_y = near[trip, 0] - start[0], near[trip, 1] - start[1]
        far_x, far_y = far[trip, 0] - end[0], far[trip, 1] - end[1]
        along, across = (near_x * x + near_y * y) / squared, abs(near_x * y - near_y * x) / squared
        is_beside = max(-along, along - 1, across) < _BESIDE_SHARE
        if is_beside and far_x * x + far_y * y > _AHEAD_COSINE * np.sqrt(
            squared * (far_x**2 + far_y**2)
        ):
            return trip
    return -1


@lean_kernel
def _gain(x: Array, y: Array, origin: Array, destination: Array, reach_m: Array) -> float:
    """Count each trip by the share of its reach that is left after the ways to and from the nearest points."""
    total = 0.0
    for trip in range(len(reach_m)):
        start = end = np.inf
        for point in range(len(x)):
            start = min(
                start, (x[point] - origin[trip, 0]) ** 2 + (y[point] - origin[trip, 1]) ** 2
            )
            end = min(
                end, (x[point] - destination[trip, 0]) ** 2 + (y[point] - destination[trip, 1]) ** 2
            )
        total += max(1 - (np.sqrt(start) + np.sqrt(end)) / reach_m[trip], 0.0)
    return total
