"""Choosing where a generated route stops."""

from collections.abc import Container, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import shapely

from rlpp_gtfs.candidates.names import mixed_case
from rlpp_gtfs.city.geometry import headings_along
from rlpp_gtfs.city.roads import Rank, Roads
from rlpp_gtfs.city.transit import Route, Stop, lonlat_of
from rlpp_gtfs.kernels import Array, lean_kernel, runs_from
from rlpp_gtfs.routing.bus_paths.paths import RoadPath

USUAL_SPACING_M = 400.0
_MIN_SPACING_M = 200.0
_KERB_REACH_M = 30.0
_SAME_WAY_COSINE = 0.7
_UNSERVED_PASSES = 0.5
"""A stop that no bus serves today counts as passed by half a pattern, in either direction."""
_IN_USE_APPEAL = 0.8
_CROSSROADS_APPEAL = 0.25
_CROSSROADS_EXITS = 4
_APPEAL_WEIGHT = 0.25
_WANTED_BONUS = 2.0
_WIDENING = 1.1


class StopsBeside(NamedTuple):
    """The stops beside a path in order, their distances along it, and their appeal, from 0 to 1."""

    stops: list[Stop]
    along_m: Array
    appeal: Array


class _Kerbs(NamedTuple):
    """The stops within reach of each road edge: edge `e` has rows `first[e]` to `first[e + 1] - 1`.

    A row has a stop, how far along the edge it is, and how far from it.
    """

    first: Array
    stop: Array
    along_m: Array
    offset_m: Array


class GivenStops:
    """Existing stops. One that today's buses serve is used only in their direction of travel."""

    def __init__(self, roads: Roads, stops: Sequence[Stop], today: Sequence[Route]) -> None:
        self._stops = stops
        self.xy = roads.plane.to_metres(lonlat_of(stops))
        self._kerbs = _kerbs(roads, self.xy)
        headings: dict[str, list[Array]] = {}
        for route in today:
            for pattern in route.patterns:
                passing = headings_along(roads.plane.to_metres(pattern.shape), pattern.along_m)
                for stop, heading in zip(pattern.stops, passing, strict=True):
                    headings.setdefault(stop.id, []).append(heading)
        # For each stop, the unit vector of each pattern that passes it, padded with zeros.
        most_passes = max(map(len, headings.values()), default=0)
        self._headings = np.zeros((len(stops), most_passes, 2))
        for row, stop in enumerate(stops):
            if stop.id in headings:
                self._headings[row, : len(headings[stop.id])] = headings[stop.id]

    def along(self, path: RoadPath, used: Container[Stop]) -> StopsBeside:
        """Return the stops beside the path. Those that many routes share have more appeal."""
        near, along = self._nearest_places(path)
        if not len(near):
            return StopsBeside([], np.zeros(0), np.zeros(0))

        cosines = np.einsum("spx,sx->sp", self._headings[near], headings_along(path.xy, along))
        is_served = self._headings[near].any(axis=(1, 2))
        passes = np.where(is_served, (cosines > _SAME_WAY_COSINE).sum(axis=1), _UNSERVED_PASSES)
        order = [index for index in np.argsort(along, kind="stable") if passes[index]]
        stops = [self._stops[near[index]] for index in order]
        return StopsBeside(stops, along[order], appeal=1 - 1 / (1 + passes[order]))

    def _nearest_places(self, path: RoadPath) -> tuple[Array, Array]:
        """Return the stops within reach of a path, and where it passes nearest to each."""
        kerbs = self._kerbs
        first = kerbs.first[path.edges]
        counts = kerbs.first[path.edges + 1] - first
        rows = runs_from(first, counts)
        along_m = np.repeat(path.node_m[:-1], counts) + kerbs.along_m[rows]
        nearest_first = np.argsort(kerbs.offset_m[rows], kind="stable")
        stops, nearest = np.unique(kerbs.stop[rows[nearest_first]], return_index=True)
        return stops, along_m[nearest_first[nearest]]


def _kerbs(roads: Roads, stops_xy: Array) -> _Kerbs:
    points = shapely.points(stops_xy)
    stop, edge = shapely.STRtree(roads.geometry).query(points, "dwithin", _KERB_REACH_M)
    order = np.argsort(edge, kind="stable")
    pairs = roads.geometry[edge[order]], points[stop[order]]
    return _Kerbs(
        first=np.searchsorted(edge[order], np.arange(len(roads.geometry) + 1)),
        stop=stop[order],
        along_m=shapely.line_locate_point(*pairs),
        offset_m=shapely.distance(*pairs),
    )


class NewStops:
    """The map's own bus stops, and stops made at road nodes. Routes share them where they can."""

    def __init__(self, roads: Roads) -> None:
        mapped = [replace(stop, name=mixed_case(stop.name)) for stop in roads.bus_stops]
        self._mapped = GivenStops(roads, mapped, today=())
        self._lonlat = roads.plane.to_degrees(roads.node_xy)
        exits = np.bincount(roads.tail[roads.rank < Rank.SERVICE], minlength=len(roads.node_xy))
        self._appeal = _CROSSROADS_APPEAL * np.minimum(exits / _CROSSROADS_EXITS, 1)
        self._on_motorway = np.zeros(len(roads.node_xy), bool)
        self._on_motorway[roads.tail[roads.rank == Rank.MOTORWAY]] = True

    def along(self, path: RoadPath, used: Container[Stop]) -> StopsBeside:
        """Return the map's stops beside the path, and one at each node off the motorway.

        A junction has some appeal, a stop that is in use has more, and the map's own have most.
        """
        allowed = ~self._on_motorway[path.nodes]
        nodes = path.nodes[allowed]
        made = [
            Stop(f"node-{node}", lat, lon)
            for node, (lon, lat) in zip(nodes, self._lonlat[nodes], strict=True)
        ]
        made_appeal = np.where([stop in used for stop in made], _IN_USE_APPEAL, self._appeal[nodes])
        mapped = self._mapped.along(path, used)

        stops = made + mapped.stops
        along = np.concatenate([path.node_m[allowed], mapped.along_m])
        appeal = np.append(made_appeal, np.ones(len(mapped.stops)))
        order = np.argsort(along, kind="stable")
        return StopsBeside([stops[index] for index in order], along[order], appeal[order])


def spacing_like(today: Sequence[Route]) -> float:
    """Return today's stop spacing, up to the usual one, as new routes are timed at today's pace."""
    gaps = [np.diff(pattern.along_m) for route in today for pattern in route.patterns]
    if not gaps:
        return USUAL_SPACING_M
    return float(np.clip(np.median(np.concatenate(gaps)), _MIN_SPACING_M, USUAL_SPACING_M))


def choose_stops(
    offer: StopsBeside, spacing_m: float, max_stops: int, wanted: Array
) -> tuple[tuple[Stop, ...], Array]:
    """Return evenly spaced stops from the first on offer to the last, and their distances.

    The choice is a shortest path over the stops on offer. A hop costs more the further its length
    is from the spacing, either way, and the less appeal its stop has. The `wanted` stops earn a
    bonus, so they are taken unless they nearly coincide. The spacing is widened until no more than
    `max_stops` are chosen.
    """
    stops, along, appeal = offer
    if len(stops) < 2:
        return tuple(stops), along
    spacing_m = max(spacing_m, (along[-1] - along[0]) / (max_stops - 1))
    while True:
        # These have a row for the stop at the end of a hop, and a column for that at its start.
        gap = np.maximum(along[:, None] - along, 1e-3) / spacing_m
        unevenness = np.log(gap) ** 2 * np.maximum(gap, 1)
        lack_of_appeal = _APPEAL_WEIGHT * (1 - appeal[:, None]) * gap
        chosen = _cheapest_hops(unevenness + lack_of_appeal - _WANTED_BONUS * wanted[:, None])
        if len(chosen) <= max_stops:
            return tuple(stops[index] for index in chosen), along[chosen]
        spacing_m *= _WIDENING


def _cheapest_hops(hop_cost: Array) -> list[int]:
    """Return the cheapest sequence from the first stop to the last, by dynamic programming."""
    previous = np.zeros(len(hop_cost), np.int64)
    _find_previous(hop_cost, np.zeros(len(hop_cost)), previous)
    backwards = [len(hop_cost) - 1]
    while backwards[-1]:
        backwards.append(previous[backwards[-1]])
    return backwards[::-1]


@lean_kernel
def _find_previous(hop_cost: Array, cost: Array, previous: Array) -> None:
    """Set the least cost of reaching each stop, and the stop before it on that way."""
    for stop in range(1, len(cost)):
        cost[stop] = np.inf
        for before in range(stop):
            if cost[before] + hop_cost[stop, before] < cost[stop]:
                cost[stop] = cost[before] + hop_cost[stop, before]
                previous[stop] = before
