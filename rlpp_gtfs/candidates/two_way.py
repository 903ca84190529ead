"""Routes that a planner would accept: two-way or loops, on streets that suit a bus, with no doubling back."""

import math
from collections.abc import Container, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np
from scipy.spatial import KDTree

from rlpp_gtfs.candidates.corridors import Corridor, Limits
from rlpp_gtfs.candidates.stops import USUAL_SPACING_M, GivenStops, NewStops, choose_stops
from rlpp_gtfs.candidates.terminals import terminals_apart, with_empty_return
from rlpp_gtfs.candidates.timing import Timing, timed_like
from rlpp_gtfs.city.geometry import cut, distances_along, headings_along, points_along, resample
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.roads import Rank
from rlpp_gtfs.city.transit import Pattern, Route, Sketch, Stop, lonlat_of
from rlpp_gtfs.kernels import Array, in_threads
from rlpp_gtfs.routing.buses import ON_ROAD_M, Buses
from rlpp_gtfs.routing.cars import Cars
from rlpp_gtfs.routing.paths import RoadPath
from rlpp_gtfs.settings import Settings

_SKELETON_SPREAD = 0.15
_MAX_GAP_SPACINGS = 4.0
_MAX_TURNS_PER_KM = 1.25
_EXPRESS_SPACINGS = 2.5
_RIVALS = 16
_HAIRPIN_M = 300.0
_HOOK_M = 600.0
_SAME_CORRIDOR_M = 400.0


class TwoWayRoutes:
    """Lays routes on the roads by the rules of the agency preset."""

    def __init__(
        self,
        cars: Cars,
        buses: Buses,
        stops: GivenStops | NewStops,
        timing: Timing,
        spacing_m: float,
        settings: Settings,
    ) -> None:
        self._cars, self._buses, self._stops, self._timing, self._settings = (
            cars,
            buses,
            stops,
            timing,
            settings,
        )
        self.plane, changes = cars.plane, ("extended", "shortened", "rerouted", "express")
        self.limits = Limits(
            settings.min_length_m, settings.max_length_m, settings.max_circuity, changes, _RIVALS
        )
        self._spacing_m = spacing_m
        self._search = buses.new_search()
        roads, edges = buses.roads, buses.edges
        suitable = edges[
            buses.served_today[edges] | np.isin(roads.rank[edges], (Rank.MAIN, Rank.COLLECTOR))
        ]
        nodes = np.unique(roads.tail[suitable if len(suitable) > 0.05 * len(edges) else edges])
        self._tree = KDTree(roads.node_xy[nodes])
        self._terminals = self._tree.data
        if isinstance(stops, GivenStops):
            self._terminals = stops.xy[buses.offset_m(stops.xy) <= ON_ROAD_M]

    def from_feed(self, route: Route) -> Iterator[Route]:
        """Yield one of today's routes with its own times, drawn on the roads if the feed has no shape for it."""
        yield self._closed(replace(route, patterns=tuple(map(self.redrawn, route.patterns))))

    def from_sketch(self, sketch: Sketch, notes: Notes) -> Iterator[Route]:
        """Yield a user's route, unless the roads do not reach it."""
        runs = sketch.both_ways()
        places = {
            direction: self._buses.roads.plane.to_metres(lonlat_of(stops))
            for direction, stops in runs.items()
        }
        if any(
            (self._buses.offset_m(xy) > self._settings.max_snap_m).any() for xy in places.values()
        ):
            notes.drop(
                "candidate routes",
                f"have a stop over {self._settings.max_snap_m:g} m from a road for buses",
            )
            return
        patterns = []
        for direction, stops in runs.items():
            path, along = self._buses.through(self._search, places[direction])
            patterns.append(self._timing.pattern(path, direction, stops, along))
        if any(pattern.length_m == 0 for pattern in patterns):
            notes.drop("candidate routes", "cannot be driven from stop to stop")
            return
        yield self._closed(Route(sketch.id, tuple(patterns), "user"))

    def redrawn(self, pattern: Pattern) -> Pattern:
        """Return a pattern whose shape follows the roads, if it has only straight lines and the roads reach it."""
        xy = self._buses.roads.plane.to_metres(lonlat_of(pattern.stops))
        if not pattern.shape_is_straight or (self._buses.offset_m(xy) > ON_ROAD_M).any():
            return pattern
        path, along = self._buses.through(self._search, xy)
        laid = path.pattern(pattern.direction, pattern.stops, along, pattern.elapsed_s)
        return replace(pattern, along_m=laid.along_m, shape=laid.shape, shape_is_straight=False)

    def retimed(self, route: Route, parent: Route | None) -> Route:
        """Return a route that was generated for another period, at this period's speeds."""
        patterns = []
        for pattern in route.patterns:
            xy = self.plane.to_metres(lonlat_of(pattern.stops))
            path, along = self._buses.through(
                self._search, xy, along=self.plane.to_metres(pattern.shape)
            )
            timed = self._timing.pattern(path, pattern.direction, pattern.stops, along)
            patterns.append(
                self._like(replace(pattern, elapsed_s=timed.elapsed_s), parent, route.change)
            )
        return replace(route, patterns=tuple(patterns))

    def lay_all(
        self, corridors: Sequence[Corridor], used: Container[Stop]
    ) -> Iterator[tuple[Pattern, ...] | None]:
        """Yield the two directions of a route along each corridor, or None where a planner would not accept it."""
        found = list(in_threads(self._paths, corridors))
        return (
            paths and self._patterns(corridor, paths, used)
            for corridor, paths in zip(corridors, found, strict=True)
        )

    def skeleton(self, rng: np.random.Generator) -> Corridor | None:
        """Draw four points. The middle two lie between the terminals, since four anywhere would make a zigzag."""
        if len(self._terminals) < 2:
            return None
        start, end = rng.choice(self._terminals, 2, replace=False)
        points = np.linspace(start, end, 4)
        points[1:3] += rng.normal(0, _SKELETON_SPREAD * np.hypot(*(end - start)), (2, 2))
        return Corridor(list(points))

    def _paths(self, wanted: Corridor) -> tuple[RoadPath, RoadPath] | None:
        """Return the ways out and back along a corridor."""
        parts, settings = [self._line(part, wanted) for part in wanted.parts], self._settings
        span_m = math.dist(parts[0][0], parts[-1][-1])
        if not settings.min_length_m / settings.max_circuity <= span_m <= settings.max_length_m:
            return None
        buses, search = self._buses, self._buses.new_search()
        lines = [parts[0]]
        for before, after in pairwise(parts):
            lines += [buses.between(search, before[-1], after[0]).xy, after]
        corridor = np.vstack(
            [line for line in lines if len(line) > 1]
        )  # a lone point need not be reached exactly
        # One best path along the corridor has none of the spurs that reaching each point exactly would make.
        start, end = _without_hooks(corridor)
        paths = [buses.between(search, start, end, along=corridor)]
        if not self._is_direct(paths[0]):
            return (
                self._paths(Corridor([wanted.parts[0], wanted.parts[-1]]))
                if wanted.can_straighten
                else None
            )
        paths.append(buses.between(search, end, start, along=paths[0].xy))
        if (
            _separation_m(*paths) > _SAME_CORRIDOR_M
        ):  # one-way streets led the way back astray, so follow it instead
            paths[0] = buses.between(search, start, end, along=paths[1].xy)
        if not all(map(self._is_direct, paths)) or _separation_m(*paths) > _SAME_CORRIDOR_M:
            return None
        return paths[0], paths[1]

    def _line(self, part: Array | slice, corridor: Corridor) -> Array:
        """Return the shape along a run of stops, or the nearest point that suits a bus as a line of one point."""
        if isinstance(part, slice) and corridor.pattern:
            return cut(
                self.plane.to_metres(corridor.pattern.shape),
                *corridor.pattern.along_m[part][[0, -1]],
            )
        return self._tree.data[self._tree.query([part])[1]]

    def _patterns(
        self, corridor: Corridor, paths: tuple[RoadPath, RoadPath], used: Container[Stop]
    ) -> tuple[Pattern, ...] | None:
        direction = corridor.pattern.direction if corridor.pattern else 0
        out = self._pattern(corridor, paths[0], direction, used)
        back = out and self._pattern(corridor, paths[1], 1 - direction, used)
        if out is None or back is None or terminals_apart((out, back), self._cars.plane).any():
            return None
        return (back, out) if direction else (out, back)

    def _is_direct(self, path: RoadPath) -> bool:
        length_m = path.node_m[-1]
        return bool(
            self._settings.min_length_m <= length_m <= self._settings.max_length_m
            and length_m <= self._settings.max_circuity * np.hypot(*(path.xy[-1] - path.xy[0]))
            and self._num_turns(path) <= 2 + _MAX_TURNS_PER_KM * length_m / 1000
            and len(np.unique(path.nodes)) == len(path.nodes)
            and not has_hairpin(path.xy)
        )

    def _pattern(
        self, corridor: Corridor, path: RoadPath, direction: int, used: Container[Stop]
    ) -> Pattern | None:
        """Choose the stops along a path. A variant keeps its parent's, and an express a part of them."""
        settings, express = self._settings, corridor.change == "express"
        inherited = (
            {stop for each in corridor.parent.patterns for stop in each.stops}
            if corridor.parent
            else set()
        )
        offered = self._stops.along(path, used)
        own = np.array([stop in inherited for stop in offered[0]], bool)
        spacing_m = self._spacing_m * (_EXPRESS_SPACINGS if express else 1)
        stops, along = choose_stops(offered, spacing_m, settings.max_stops, own & (not express))
        if len(stops) < 2:
            return None
        length_m, gaps = along[-1] - along[0], np.diff(along)
        span_m = np.hypot(*np.diff(points_along(path.xy, along[[0, -1]]), axis=0)[0])
        usual_m = max(
            settings.stop_spacing_m or USUAL_SPACING_M, 0 if express else float(np.median(gaps))
        )
        is_even = gaps.min() > 0 and gaps.max() <= _MAX_GAP_SPACINGS * usual_m
        if not (is_even and settings.min_length_m <= length_m <= settings.max_circuity * span_m):
            return None
        return self._like(
            self._timing.pattern(path, direction, stops, along), corridor.parent, corridor.change
        )

    def _like(self, pattern: Pattern, parent: Route | None, change: str) -> Pattern:
        """Time a variant by its parent, where times come from a timetable and not from a dwell at each stop."""
        if parent is None or self._timing.dwell_s:
            return pattern
        return timed_like(pattern, parent, self._settings.dwell_s * (change == "express"))

    def _num_turns(self, path: RoadPath) -> int:
        return int((self._buses.turn_degrees(path.edges[:-1], path.edges[1:]) > 50).sum())

    def _closed(self, route: Route) -> Route:
        return with_empty_return(route, self._cars, self._settings.bus_time_factor)


def _without_hooks(line: Array) -> tuple[Array, Array]:
    """Return a line's two ends, each moved to where the line reaches farthest if it hooks back after that."""
    points = resample(line, _HOOK_M / 20)
    ends = []
    for run in points, points[::-1]:
        inner = run[min(40, len(run) // 2)]
        ends.append(run[np.hypot(*(run[: min(20, len(run) // 4 + 1)] - inner).T).argmax()])
    return ends[0], ends[1]


def _separation_m(out: RoadPath, back: RoadPath) -> float:
    """Return the farthest that either direction runs from the other."""
    first, second = resample(out.xy, 50.0), resample(back.xy, 50.0)
    return float(max(KDTree(first).query(second)[0].max(), KDTree(second).query(first)[0].max()))


def has_hairpin(line: Array, step_m: float = 25.0) -> bool:
    """Return whether a line turns back on itself: it heads the opposite way soon after, or close beside itself."""
    along = np.arange(0, distances_along(line)[-1], step_m)
    points, headings = points_along(line, along), headings_along(line, along, step_m)
    first, second = KDTree(points).query_pairs(_HAIRPIN_M / 2, output_type="ndarray").T
    return bool(((headings[first] * headings[second]).sum(axis=1) < -0.85).any())
