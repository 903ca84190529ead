"""Choosing where a generated route stops."""

from collections.abc import Container, Sequence
from dataclasses import replace

import numpy as np
import shapely
from scipy.spatial import KDTree

from rlpp_gtfs.candidates.names import mixed_case
from rlpp_gtfs.city.geometry import headings_along, resample
from rlpp_gtfs.city.roads import Rank, Roads
from rlpp_gtfs.city.transit import Route, Stop, lonlat_of
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.routing.paths import RoadPath

Calls = tuple[tuple[Stop, ...], Array]
"""Stops in order, and their distances along a path."""
StopsBeside = tuple[list[Stop], Array, Array]
"""The stops beside a path in order, their distances along it, and how attractive each is, from 0 to 1."""

USUAL_SPACING_M = 400.0
_MIN_SPACING_M = 200.0
_KERB_REACH_M = 30.0
_SAME_WAY_COSINE = 0.7
_WANTED_BONUS = 2.0


class GivenStops:
    """Existing stops. One that today's buses serve is used only in the direction in which they pass it."""

    def __init__(self, roads: Roads, stops: Sequence[Stop], today: Sequence[Route]) -> None:
        self._stops = stops
        self.xy = roads.plane.to_metres(lonlat_of(stops))
        self._tree = KDTree(self.xy)
        headings: dict[str, list[Array]] = {}
        for pattern in (pattern for route in today for pattern in route.patterns):
            passing = headings_along(roads.plane.to_metres(pattern.shape), pattern.along_m)
            for stop, heading in zip(pattern.stops, passing, strict=True):
                headings.setdefault(stop.id, []).append(heading)
        self._headings = np.zeros((len(stops), max(map(len, headings.values()), default=0), 2))
        for row, stop in enumerate(stops):
            if stop.id in headings:
                self._headings[row, : len(headings[stop.id])] = headings[stop.id]

    def along(self, path: RoadPath, used: Container[Stop]) -> StopsBeside:
        """Return the stops beside the path. Those that many routes share are the more attractive."""
        samples = resample(path.xy, _KERB_REACH_M / 2)
        near = np.unique(
            KDTree(samples).sparse_distance_matrix(
                self._tree, _KERB_REACH_M, output_type="ndarray"
            )["j"]
        )
        if not len(near):
            return [], np.zeros(0), np.zeros(0)
        along = shapely.line_locate_point(
            shapely.LineString(path.xy), shapely.points(self.xy[near])
        )
        cosines = np.einsum("spx,sx->sp", self._headings[near], headings_along(path.xy, along))
        agreeing = np.where(
            self._headings[near].any(axis=(1, 2)), (cosines > _SAME_WAY_COSINE).sum(axis=1), 0.5
        )
        order = [index for index in np.argsort(along, kind="stable") if agreeing[index]]
        return (
            [self._stops[near[index]] for index in order],
            along[order],
            1 - 1 / (1 + agreeing[order]),
        )


class NewStops:
    """The map's own bus stops, and stops at road nodes, made as they are needed. Routes share them where they can."""

    def __init__(self, roads: Roads) -> None:
        self._roads = roads
        self._mapped = GivenStops(
            roads, [replace(stop, name=mixed_case(stop.name)) for stop in roads.bus_stops], ()
        )
        self._lonlat = roads.plane.to_degrees(roads.node_xy)
        streets = np.bincount(roads.tail[roads.rank < Rank.SERVICE], minlength=len(roads.node_xy))
        self._appeal = np.minimum(streets, 4) / 16
        self._appeal[roads.tail[roads.rank == Rank.MOTORWAY]] = -1

    def along(self, path: RoadPath, used: Container[Stop]) -> StopsBeside:
        """Return a stop for each node off the motorway. Junctions are attractive, and stops in use more so."""
        allowed = self._appeal[path.nodes] >= 0
        nodes = path.nodes[allowed]
        stops = [
            Stop(f"node-{node}", lat, lon)
            for node, (lon, lat) in zip(nodes, self._lonlat[nodes], strict=True)
        ]
        appeal = np.where([stop in used for stop in stops], 0.8, self._appeal[nodes])
        mapped, mapped_m, _ = self._mapped.along(path, used)
        stops, along = stops + mapped, np.concatenate([path.node_m[allowed], mapped_m])
        order = np.argsort(along, kind="stable")
        return (
            [stops[index] for index in order],
            along[order],
            np.append(appeal, np.ones(len(mapped)))[order],
        )


def spacing_like(today: Sequence[Route]) -> float:
    """Return the stop spacing of today's routes, since new ones are timed at their pace, up to the usual spacing."""
    gaps = [
        gap
        for route in today
        for pattern in route.patterns
        for gap in np.diff(pattern.along_m).tolist()
    ]
    return (
        float(np.clip(np.median(gaps), _MIN_SPACING_M, USUAL_SPACING_M))
        if gaps
        else USUAL_SPACING_M
    )


def choose_stops(offer: StopsBeside, spacing_m: float, max_stops: int, wanted: Array) -> Calls:
    """Choose stops from the first on offer to the last, evenly spaced and attractive, by dynamic programming.

    The `wanted` ones are taken as far as `max_stops` allows, unless they nearly coincide.
    """
    stops, along, appeal = offer
    if len(stops) < 2:
        return tuple(stops), along
    spacing_m = max(spacing_m, (along[-1] - along[0]) / (max_stops - 1))
    while True:
        cost, previous = np.zeros(len(stops)), np.zeros(len(stops), int)
        gap = np.maximum(along[:, None] - along, 1e-3) / spacing_m
        step_cost = (
            np.log(gap) ** 2 * np.maximum(gap, 1)
            + 0.25 * (1 - appeal[:, None]) * gap
            - _WANTED_BONUS * wanted[:, None]
        )
        for stop in range(1, len(stops)):
            choices = cost[:stop] + step_cost[stop, :stop]
            previous[stop] = choices.argmin()
            cost[stop] = choices[previous[stop]]
        chosen = [len(stops) - 1]
        while chosen[-1]:
            chosen.append(previous[chosen[-1]])
        if len(chosen) <= max_stops:
            return tuple(stops[index] for index in reversed(chosen)), along[chosen[::-1]]
        spacing_m *= 1.1
