"""Where a new route could run: along the riders with most to gain, or as a variant of a route.

A corridor along trips starts as one trip's straight line, and grows by trips that carry on from its
ends. Where laying a route on the roads is slow, several corridors are judged in straight lines, on
a sample of the trips, and only the best is laid.
"""

import math
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from rlpp_gtfs.candidates.drawing.outlines import distance, spread_along, squares_to_nearest
from rlpp_gtfs.city.geometry import Plane
from rlpp_gtfs.city.transit import Pattern, Route, lonlat_of
from rlpp_gtfs.kernels import Array, Item, lean_kernel, subkernel
from rlpp_gtfs.lanes import LANES, lane_rows

ALONG_TRIPS = ""
"""The kind of corridor that is no change to any route."""

_SAMPLED_TRIPS = 3000
_SCORED_TRIPS = 64 * LANES
_SCORED_POINTS = 48
_GROWTH_CHANCE = 0.6
_MAX_GROWTHS = 4
_AHEAD_COSINE = 0.75
_BESIDE_SHARE = 0.15
_MAX_DETOUR = 1.25
_NO_TRIP = -1
_BREAKS_LIMITS = -1.0
_WINDING = 1.15
"""Roads are at least about this much longer than the straight lines between a corridor's points."""
_TERMINAL_M = 1000.0
"""What turning round costs, as a length of route."""


class Corridor(NamedTuple):
    """Points in metres, to be joined in order by the best paths.

    A variant has the route and the pattern that it comes from, and its `change`. A part of it that
    is a slice stands for that run of the pattern's stops. One that `can_straighten` may do without
    its inner points.
    """

    parts: Sequence[Array | slice]
    parent: Route | None = None
    pattern: Pattern | None = None
    change: str = ""
    can_straighten: bool = False

    def points(self, stops_xy: Array) -> Array:
        """Return its points, given those of its pattern's stops."""
        parts = [stops_xy[part] if isinstance(part, slice) else part for part in self.parts]
        return np.vstack(parts)


class Limits(NamedTuple):
    """What a builder accepts, the `changes` that it can make, and the `rivals` for each route."""

    min_length_m: float
    max_length_m: float
    max_circuity: float
    changes: tuple[str, ...]
    rivals: int


class UnmetDemand(NamedTuple):
    """Trips' ends in metres, with what their riders could still gain as their `weight`.

    `reach_m` is the distance to and from a bus that would use that gain up.
    """

    origin: Array
    destination: Array
    weight: Array
    reach_m: Array


class _Judge(NamedTuple):
    """What a corridor's promise is found from.

    `x` and `y` are rows of lanes, with some trips' origins and then their destinations. The last
    two are scratch space.
    """

    min_length_m: float
    max_length_m: float
    max_circuity: float
    x: Array
    y: Array
    reach_m: Array
    points: Array
    squares: Array


class Corridors:
    """Draws corridors at random, each trip counting by its weight."""

    def __init__(
        self,
        demand: UnmetDemand,
        parents: Sequence[Route],
        plane: Plane,
        limits: Limits,
        rng: np.random.Generator,
    ) -> None:
        weight = demand.weight if demand.weight.any() else np.ones(len(demand.weight))
        sample = rng.choice(len(weight), _SAMPLED_TRIPS, p=weight / weight.sum())
        self._origin = demand.origin[sample]
        self._destination = demand.destination[sample]
        self._ends = np.vstack([self._origin, self._destination])
        self._judge = _judge(demand, sample[:_SCORED_TRIPS], limits)
        self._plane = plane
        self._places: dict[Pattern, Array] = {}
        self._parents = parents
        self._limits = limits
        self._rng = rng

    def draw(self, odds: Mapping[str, float]) -> Corridor | None:
        """Return the most promising of a few corridors of one kind, or None if none will do.

        The kind is drawn by its odds. It is a change to a parent, or `ALONG_TRIPS`.
        """
        ends = list(accumulate(odds.values()))
        change = list(odds)[bisect_left(ends, self._rng.random() * ends[-1])]
        if change != ALONG_TRIPS and self._parents:
            parent = self._any(self._parents)
            rivals = [self._variant(parent, change) for _ in range(1 + self._limits.rivals // 3)]
        else:
            rivals = [self._along_trips() for _ in range(self._limits.rivals)]
        best = None
        best_promise = _BREAKS_LIMITS
        for corridor in filter(None, rivals):
            promise = self._promise(corridor)
            if promise > best_promise:
                best = corridor
                best_promise = promise
        return best

    def _any(self, choices: Sequence[Item]) -> Item:
        return choices[int(self._rng.random() * len(choices))]

    def _stops_xy(self, pattern: Pattern) -> Array:
        if pattern not in self._places:
            self._places[pattern] = self._plane.to_metres(lonlat_of(pattern.stops))
        return self._places[pattern]

    def _promise(self, corridor: Corridor) -> float:
        """Return a rough gain for each metre of a route along the corridor."""
        if corridor.pattern:  # whose stops already follow the roads
            return _promise_of(self._judge, corridor.points(self._stops_xy(corridor.pattern)), 1.0)
        return _promise_of(self._judge, np.array(corridor.parts), _WINDING)

    def _along_trips(self) -> Corridor:
        """Follow one trip, and perhaps others that carry on from it at either end."""
        trip = self._any(range(_SAMPLED_TRIPS))
        points = [self._origin[trip], self._destination[trip]]
        for _ in range(_MAX_GROWTHS):
            is_long_enough = (
                math.dist(points[0].tolist(), points[-1].tolist()) >= self._limits.min_length_m
            )
            if is_long_enough and self._rng.random() > _GROWTH_CHANCE:
                break
            before, after = self._beyond(points[0], points[-1])
            points = before + points + after
        return Corridor(points, can_straighten=len(points) > 2)

    def _variant(self, parent: Route, change: str) -> Corridor | None:
        pattern = self._any(parent.patterns)
        xy = self._stops_xy(pattern)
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
        """Return a point before a stretch or one after it: the end of a trip that carries on."""
        first = self._any(range(_SAMPLED_TRIPS))
        before = []
        after = []
        if self._rng.random() < 0.5:
            trip = _carrying_on(end, start, self._destination, self._origin, first)
            if trip != _NO_TRIP:
                before.append(self._origin[trip])
        else:
            trip = _carrying_on(start, end, self._origin, self._destination, first)
            if trip != _NO_TRIP:
                after.append(self._destination[trip])
        return before, after

    def _past_riders(self, xy: Array) -> list[Array | slice]:
        """Return a pattern with a stretch of it led past the end of a trip nearby."""
        last = len(xy) - 1
        leave = self._any(range(last))
        rejoin = min(leave + 1 + self._any(range(last // 2 + 1)), last)
        longest_m = _MAX_DETOUR * math.dist(xy[leave], xy[rejoin])
        via = _on_the_way(xy[leave], xy[rejoin], longest_m, self._ends, self._rng.random())
        if via == _NO_TRIP:
            return []
        return [slice(0, leave + 1), self._ends[via], slice(rejoin, last + 1)]


def _judge(demand: UnmetDemand, trips: Array, limits: Limits) -> _Judge:
    ends = np.vstack([demand.origin[trips], demand.destination[trips]])
    x, y = ends.T.astype(np.float32, "C").reshape(2, -1, LANES)
    return _Judge(
        min_length_m=float(limits.min_length_m),
        max_length_m=float(limits.max_length_m),
        max_circuity=float(limits.max_circuity),
        x=x,
        y=y,
        reach_m=np.maximum(demand.reach_m[trips], 1.0).astype(np.float32).reshape(-1, LANES),
        points=np.empty((_SCORED_POINTS, 2)),
        squares=lane_rows(len(x)),
    )


@lean_kernel
def _promise_of(judge: _Judge, line: Array, winding: float) -> float:
    """Return the promise of a line, along which the roads are `winding` times as long."""
    length_m = spread_along(line, judge.points) * winding
    span_m = distance(line, 0, line, len(line) - 1)
    shortest_m = judge.min_length_m / _WINDING
    longest_m = min(judge.max_length_m, judge.max_circuity * span_m)
    if not (span_m > 0 and shortest_m <= length_m <= longest_m):
        return _BREAKS_LIMITS
    # Each trip counts by the share of its reach that is left after going to and from the line.
    squares_to_nearest(judge.points, judge.x, judge.y, judge.squares)
    num_rows = len(judge.reach_m)
    gain = 0.0
    for row in range(num_rows):
        for lane in range(LANES):
            to_line_m = np.sqrt(judge.squares[row, lane])
            from_line_m = np.sqrt(judge.squares[num_rows + row, lane])
            gain += max(1 - (to_line_m + from_line_m) / judge.reach_m[row, lane], 0.0)
    return gain / (length_m + _TERMINAL_M)


@lean_kernel
def _on_the_way(start: Array, end: Array, longest_m: float, places: Array, chance: float) -> int:
    """Return a place by way of which a stretch stays within a length, from a random first one."""
    first = int(chance * len(places))
    for step in range(len(places)):
        place = (first + step) % len(places)
        if _metres(start, places[place]) + _metres(places[place], end) < longest_m:
            return place
    return _NO_TRIP


@subkernel
def _metres(one: Array, other: Array) -> float:
    return np.sqrt((one[0] - other[0]) ** 2 + (one[1] - other[1]) ** 2)


@lean_kernel
def _carrying_on(start: Array, end: Array, near: Array, far: Array, first: int) -> int:
    """Return the next trip from `first` whose near end is beside a stretch, and far end ahead."""
    x = end[0] - start[0]
    y = end[1] - start[1]
    squared = x * x + y * y
    for step in range(len(near)):
        trip = (first + step) % len(near)
        near_x = near[trip, 0] - start[0]
        near_y = near[trip, 1] - start[1]
        # Both are shares of the stretch's length.
        along = (near_x * x + near_y * y) / squared
        across = abs(near_x * y - near_y * x) / squared
        if max(-along, along - 1, across) < _BESIDE_SHARE:
            far_x = far[trip, 0] - end[0]
            far_y = far[trip, 1] - end[1]
            lengths = np.sqrt(squared * (far_x**2 + far_y**2))
            if far_x * x + far_y * y > _AHEAD_COSINE * lengths:
                return trip
    return _NO_TRIP
