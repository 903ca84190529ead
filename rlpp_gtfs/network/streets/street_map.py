"""All the hops that a route may be made of, with their times and their shapes."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from rlpp_gtfs.city.geometry import Plane, cut, distances_along, reaching
from rlpp_gtfs.city.transit import MAX_STOP_OFFSET_M, Pattern, Stop, Trace, lonlat_of
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.network.routes.graph import CORRIDOR_M, HopGraph
from rlpp_gtfs.network.streets.bays import Bays
from rlpp_gtfs.network.streets.road_hops import RoadHops, road_hops
from rlpp_gtfs.network.streets.run_times import RunTimes
from rlpp_gtfs.routing.bus_paths.buses import Buses
from rlpp_gtfs.routing.bus_paths.turns import turn_degrees

_TURN_DEGREES, _U_TURN_DEGREES = 50.0, 150.0
_MAX_HOP_CIRCUITY, _HOP_ALLOWANCE_M = 1.6, 120.0
_TURN_COST_S = 25.0
_NEW_STREET_COST = 0.15
"""Paths keep to today's streets and away from turns where that costs little. It is not run time."""
_ON_ROADS = -1


class StreetMap:
    """The hops of some `given` patterns, and those that the roads allow between all the bays.

    Where both join the same two bays, the pattern's own is used, as it is known to be drivable.
    """

    def __init__(
        self,
        bays: Bays,
        given: dict[Pattern, Array],
        buses: Buses | None,
        run_times: RunTimes,
        plane: Plane,
    ) -> None:
        self.bays = bays.all
        self.run_times = run_times
        self._plane = plane
        self._buses = buses
        self._given = list(given)
        self._xy = np.array([bay.xy for bay in self.bays], float).reshape(-1, 2)
        tables = [self._given_hops(number, path) for number, path in enumerate(given.values())]
        if buses:
            self._road_hops = road_hops(self.bays, buses)
            tables.append(self._timed_road_hops(self._road_hops, buses))
        hops = pd.concat(tables).drop_duplicates(["start", "end"])
        self._hops = hops[hops.start != hops.end].sort_values(["start", "end"], ignore_index=True)
        self._seconds = self._hops.seconds.to_numpy()
        self._estimated_s = self._hops.estimated_s.to_numpy()
        self._keys = self._hops.start.to_numpy() * len(self.bays) + self._hops.end.to_numpy()

    @property
    def stops(self) -> list[Stop]:
        """The stop of each bay."""
        return [bay.stop for bay in self.bays]

    def graph(self, stop_numbers: dict[Stop, int], appeal: Array) -> HopGraph:
        """Return the hops as arrays, with the stops numbered as the scorer has them."""
        hops, tree = self._hops, KDTree(self._xy)
        near = tree.sparse_distance_matrix(tree, CORRIDOR_M, output_type="ndarray")
        near = near[np.lexsort((near["j"], near["i"]))]
        cost = hops.seconds + _TURN_COST_S * hops.turns + _NEW_STREET_COST * hops.estimated_s
        every_bay = np.arange(len(self.bays) + 1)
        return HopGraph(
            stop=np.array([stop_numbers[stop] for stop in self.stops], np.int64),
            xy=self._xy,
            appeal=appeal,
            first_hop=np.searchsorted(hops.start, every_bay),
            head=np.array(hops.end, np.int64),
            seconds=np.array(hops.seconds, float),
            metres=np.array(hops.metres, float),
            turns=np.array(hops.turns, float),
            cost=np.array(cost, float),
            first_near=np.searchsorted(near["i"], every_bay),
            near_bay=np.array(near["j"], np.int64),
            near_m=np.array(near["v"], float),
            is_mirrored=False,
        )

    def elapsed_s(self, path: Array, new_street_factor: float = 1.0) -> Array:
        """Return the time from a path's first bay to each, with estimated times scaled."""
        hops = self._hop_numbers(path)
        extra_s = (new_street_factor - 1) * self._estimated_s[hops]
        return np.append(0, np.cumsum(self._seconds[hops] + extra_s))

    def pattern(self, path: Array, direction: int, elapsed_s: Array) -> Pattern:
        """Return the pattern that calls at a path's bays."""
        pieces = [self._shape(hop) for hop in self._hop_numbers(path)]
        line = np.vstack(pieces)
        ends = np.cumsum([len(piece) for piece in pieces]) - 1
        along_m = distances_along(line)[np.append(0, ends)]
        stops = tuple(self.bays[bay].stop for bay in path)
        places = self._plane.to_metres(lonlat_of(stops))
        line, along_m = reaching(line, along_m, places, MAX_STOP_OFFSET_M)
        trace = Trace(along_m, self._plane.to_degrees(line))
        return Pattern(direction, stops, elapsed_s.round(), trace)

    def _hop_numbers(self, path: Array) -> Array:
        return np.searchsorted(self._keys, path[:-1] * len(self.bays) + path[1:])

    def _given_hops(self, number: int, path: Array) -> pd.DataFrame:
        pattern = self._given[number]
        headings = np.array([self.bays[bay].heading for bay in path])
        cosine = (headings[:-1] * headings[1:]).sum(axis=1)
        return pd.DataFrame(
            {
                "start": path[:-1],
                "end": path[1:],
                "seconds": np.maximum(self.run_times.hops_s(pattern), 1.0),
                "estimated_s": 0.0,
                "metres": np.diff(pattern.along_m),
                "turns": (cosine < np.cos(np.radians(_TURN_DEGREES))).astype(float),
                "pattern": number,
                "position": np.arange(len(path) - 1),
            }
        )

    def _timed_road_hops(self, hops: RoadHops, buses: Buses) -> pd.DataFrame:
        """Return the hops that neither turn round nor go far out of their way."""
        roads = buses.roads
        first, last = hops.first_edge[:-1], hops.first_edge[1:] - 1
        hop = np.repeat(np.arange(len(first)), np.diff(hops.first_edge))
        offset_m = np.array([bay.offset_m for bay in self.bays])
        length_m = np.maximum(roads.length_m[hops.edges], 1e-9)
        driven_m = length_m.copy()
        driven_m[first] -= offset_m[hops.tail]
        driven_m[last] -= length_m[last] - offset_m[hops.head]

        def total(by_edge: Array) -> Array:
            return np.bincount(hop, by_edge[hops.edges] * driven_m / length_m, len(first))

        degrees = np.zeros(len(hop))
        degrees[1:] = turn_degrees(buses.bearings, hops.edges[:-1], hops.edges[1:])
        degrees[first] = 0
        times = self.run_times.on_roads(roads)
        table = pd.DataFrame(
            {
                "start": hops.tail,
                "end": hops.head,
                "seconds": total(times.seconds) + self.run_times.dwell_s,
                "estimated_s": total(times.estimated_s),
                "metres": total(roads.length_m),
                "turns": np.bincount(hop, degrees > _TURN_DEGREES, len(first)),
                "pattern": _ON_ROADS,
                "position": np.arange(len(first)),
            }
        )
        straight_m = np.hypot(*(self._xy[hops.head] - self._xy[hops.tail]).T)
        is_direct = table.metres <= _MAX_HOP_CIRCUITY * straight_m + _HOP_ALLOWANCE_M
        return table[is_direct & (np.bincount(hop, degrees > _U_TURN_DEGREES, len(first)) == 0)]

    def _shape(self, hop: int) -> Array:
        start, end, number, position = (
            int(self._hops[name].iat[hop]) for name in ("start", "end", "pattern", "position")
        )
        if number != _ON_ROADS:
            pattern = self._given[number]
            start_m, end_m = pattern.along_m[position : position + 2]
            return cut(self._plane.to_metres(pattern.shape), start_m, end_m)
        assert self._buses is not None
        roads = self._buses.roads
        edges = self._road_hops.edges[slice(*self._road_hops.first_edge[position : position + 2])]
        end_m = roads.length_m[edges[:-1]].sum() + self.bays[end].offset_m
        return cut(shapely.get_coordinates(roads.geometry[edges]), self.bays[start].offset_m, end_m)


def without_repeats(path: Sequence[int] | Array) -> Array:
    """Return a path without the second of two calls in a row at one bay, which is no hop."""
    return np.array([path[0], *(bay for before, bay in pairwise(path) if bay != before)], np.int64)
