"""Bays: the places at which a bus can stop. A bay is a stop in one direction of travel."""

from collections import defaultdict
from collections.abc import Container, Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from rlpp_gtfs.city.geometry import Plane, points_along
from rlpp_gtfs.city.roads import Rank, Roads
from rlpp_gtfs.city.transit import Pattern, Stop, lonlat_of
from rlpp_gtfs.kernels import Array

OFF_ROADS = -1
_SAME_WAY_COSINE = 0.7
_APPROACH_M = 25.0
_KERB_REACH_M = 60.0
_KERB_CHOICE_M = 12.0
_SAME_STREET_M = 70.0
_SAME_STOP_M = 20.0
_WANTED_WITHIN_M = 500.0
"""A new stop is offered only this near to some trip's end."""
_GAP_SPACINGS = 0.8
_LOCAL_GAP_M = 350.0
"""A small street gets a new stop only where no other stop is this near."""


class Bay(NamedTuple):
    """A stop and the heading in which buses reach it, `offset_m` along a road `edge`."""

    stop: Stop
    xy: tuple[float, float]
    heading: tuple[float, float]
    edge: int = OFF_ROADS
    offset_m: float = 0.0


class Bays:
    """A growing list of bays. `edges` are the road edges that a bus may use, if there are roads."""

    def __init__(self, plane: Plane, roads: Roads | None, edges: Array) -> None:
        self.all: list[Bay] = []
        self._plane = plane
        self._roads = roads
        self._edges = edges
        self._of_stop: dict[Stop, list[int]] = defaultdict(list)

    def of_pattern(self, pattern: Pattern) -> Array:
        """Return the bays at which a pattern calls, and add those that are new."""
        shape = self._plane.to_metres(pattern.shape)
        arrive_m = np.maximum(pattern.along_m, pattern.along_m[0] + _APPROACH_M)
        headings = _unit(
            points_along(shape, arrive_m) - points_along(shape, arrive_m - _APPROACH_M)
        )
        places = self._plane.to_metres(lonlat_of(pattern.stops))
        calls = zip(pattern.stops, places.tolist(), headings.tolist(), strict=True)
        bays = [self._find_or_add(Bay(stop, tuple(xy), tuple(way))) for stop, xy, way in calls]
        return np.array(bays, np.int64)

    def place_on_roads(self) -> None:
        """Give each bay so far the nearest road edge that runs its way, if one is near."""
        if not self.all:
            return
        xy = np.array([bay.xy for bay in self.all])
        headings = np.array([bay.heading for bay in self.all])
        kerbs = self._kerbs(xy)
        agrees = (kerbs.heading * headings[kerbs.point]).sum(axis=1) > _SAME_WAY_COSINE
        for row in np.flatnonzero(agrees)[::-1].tolist():  # the nearest comes last, and wins
            bay = self.all[kerbs.point[row]]
            edge = int(kerbs.edge[row])
            offset_m = float(kerbs.offset_m[row])
            self.all[kerbs.point[row]] = bay._replace(edge=edge, offset_m=offset_m)

    def add_idle(self, stops: Sequence[Stop]) -> None:
        """Add stops that no bus serves yet, for each direction of the streets that they lie on."""
        stops = [stop for stop in stops if stop not in self._of_stop]
        xy = self._plane.to_metres(lonlat_of(stops))
        kerbs = self._kerbs(xy)
        nearest_m = np.full(len(stops), np.inf)
        np.minimum.at(nearest_m, kerbs.point, kerbs.distance_m)
        for row in np.flatnonzero(kerbs.distance_m <= nearest_m[kerbs.point] + _KERB_CHOICE_M):
            point, heading = kerbs.point[row], tuple(kerbs.heading[row])
            edge = int(kerbs.edge[row])
            offset_m = float(kerbs.offset_m[row])
            self._find_or_add(Bay(stops[point], tuple(xy[point]), heading, edge, offset_m))

    def add_new_stops(self, trip_ends_xy: Array, spacing_m: float, taken: Container[str]) -> None:
        """Offer new stops at road nodes, on the streets near the demand that have none.

        A main road gets one every `spacing_m` or so in each direction. Junctions come first.
        """
        gap_m = _GAP_SPACINGS * spacing_m
        grid = _Grid(max(gap_m, _LOCAL_GAP_M))
        for bay in self.all:
            grid.add(bay)
        for arrivals, is_small in self._sites(trip_ends_xy, taken):
            around = list(grid.around(arrivals[0].xy))
            same = [other.stop for other, metres in around if metres <= _SAME_STOP_M]
            if is_small and any(metres < _LOCAL_GAP_M for _, metres in around):
                continue
            near = [other for other, metres in around if metres < gap_m]
            for bay in arrivals:
                if not any(_serves_same_way(other, bay) for other in near):
                    grid.add(self.all[self._find_or_add(bay._replace(stop=[*same, bay.stop][0]))])

    def _sites(self, ends_xy: Array, taken: Container[str]) -> Iterator[tuple[list[Bay], bool]]:
        """Yield the bays that each node could have, and whether only small streets meet there."""
        roads = self._roads
        assert roads is not None
        edges = self._edges[~np.isin(roads.rank[self._edges], (Rank.MOTORWAY, Rank.SERVICE))]
        distance = KDTree(ends_xy).query(roads.node_xy[roads.head[edges]])[0]
        on_main_road = roads.rank[edges] <= Rank.COLLECTOR
        wanted = distance <= np.where(on_main_road, 2 * _WANTED_WITHIN_M, _WANTED_WITHIN_M)
        edges = edges[wanted]
        headings = _headings_at(roads.geometry[edges], roads.length_m[edges]).tolist()
        lonlat = roads.plane.to_degrees(roads.node_xy).tolist()
        arriving = defaultdict(list)
        for edge, heading in zip(edges.tolist(), headings, strict=True):
            arriving[int(roads.head[edge])].append((int(roads.rank[edge]), edge, tuple(heading)))
        for node in sorted(
            arriving, key=lambda node: (min(arriving[node])[0], -len(arriving[node]))
        ):
            stop_id = f"node-{node}"
            while stop_id in taken:
                stop_id += "-new"
            stop = Stop(stop_id, lonlat[node][1], lonlat[node][0])
            is_small = min(arriving[node])[0] > Rank.COLLECTOR
            bays = [
                Bay(stop, tuple(roads.node_xy[node]), heading, edge, float(roads.length_m[edge]))
                for rank, edge, heading in arriving[node]
                if is_small or rank <= Rank.COLLECTOR
            ]
            yield bays, is_small

    def _find_or_add(self, bay: Bay) -> int:
        for number in self._of_stop[bay.stop]:
            if _cosine(self.all[number].heading, bay.heading) > _SAME_WAY_COSINE:
                return number
        self._of_stop[bay.stop].append(len(self.all))
        self.all.append(bay)
        return len(self.all) - 1

    def _kerbs(self, xy: Array) -> "_Kerbs":
        roads = self._roads
        assert roads is not None
        edges = self._edges[roads.rank[self._edges] != Rank.MOTORWAY]
        places = shapely.points(xy)
        point, found = shapely.STRtree(roads.geometry[edges]).query(
            places, "dwithin", _KERB_REACH_M
        )
        lines = roads.geometry[edges[found]]
        offset_m = shapely.line_locate_point(lines, places[point])
        # At a junction, a stop belongs to the edges that arrive, so that a bus may turn after it.
        distance_m = shapely.distance(lines, places[point]) + 2 * _KERB_CHOICE_M * (offset_m < 1)
        kerbs = _Kerbs(point, edges[found], offset_m, distance_m, _headings_at(lines, offset_m))
        order = np.lexsort((kerbs.edge, distance_m))
        return _Kerbs(*(column[order] for column in kerbs))


class _Kerbs(NamedTuple):
    """Pairs of a point and a road edge near it, the closest first."""

    point: Array
    edge: Array
    offset_m: Array
    distance_m: Array
    heading: Array


class _Grid:
    """Finds the bays around a point while more are being added."""

    def __init__(self, cell_m: float) -> None:
        self._cell_m = cell_m
        self._cells: dict[tuple[int, int], list[Bay]] = defaultdict(list)

    def add(self, bay: Bay) -> None:
        self._cells[self._cell(bay.xy)].append(bay)

    def around(self, xy: tuple[float, float]) -> Iterator[tuple[Bay, float]]:
        """Yield at least the bays within a cell's width, each with its distance."""
        column, row = self._cell(xy)
        for cell in product((column - 1, column, column + 1), (row - 1, row, row + 1)):
            for bay in self._cells.get(cell, ()):
                yield bay, ((bay.xy[0] - xy[0]) ** 2 + (bay.xy[1] - xy[1]) ** 2) ** 0.5

    def _cell(self, xy: tuple[float, float]) -> tuple[int, int]:
        return int(xy[0] // self._cell_m), int(xy[1] // self._cell_m)


def _serves_same_way(other: Bay, bay: Bay) -> bool:
    """Return whether another bay lies on the same street, and is passed in the same direction."""
    east = other.xy[0] - bay.xy[0]
    north = other.xy[1] - bay.xy[1]
    aside_m = abs(east * bay.heading[1] - north * bay.heading[0])
    return aside_m <= _SAME_STREET_M and _cosine(other.heading, bay.heading) > _SAME_WAY_COSINE


def _cosine(one: tuple[float, float], other: tuple[float, float]) -> float:
    return one[0] * other[0] + one[1] * other[1]


def _headings_at(lines: Array, offset_m: Array) -> Array:
    """Return the direction in which each line reaches a point along it."""
    arrive_m = np.maximum(offset_m, _APPROACH_M)
    before, after = (
        shapely.get_coordinates(shapely.line_interpolate_point(lines, along_m))
        for along_m in (arrive_m - _APPROACH_M, arrive_m)
    )
    return _unit(after - before)


def _unit(steps: Array) -> Array:
    return steps / np.maximum(np.hypot(*steps.T), 1e-9)[:, None]
