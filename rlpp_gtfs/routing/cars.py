"""Driving times between places on the roads."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import KDTree

from rlpp_gtfs.city.roads import Rank, Roads
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.kernels import Array, batches, in_threads, kernel
from rlpp_gtfs.routing.dijkstra import Graph, Search, build_graph, grow, in_largest_component, new_search

NO_EDGE = -1


class Spots(NamedTuple):
    """Places on the roads, with a column for each direction of their street.

    A car leaves a spot towards the node `ahead`, and comes to it from the node `behind`. A spot at a node has
    `NO_EDGE` and no time to either. On a one-way street the two columns are the same.
    """

    xy: Array
    offset_m: Array
    edge: Array
    ahead: Array
    ahead_s: Array
    behind: Array
    behind_s: Array

    def select(self, rows: Array) -> "Spots":
        """Return some of the spots."""
        return Spots(*(column[rows] for column in self))


class Cars:
    """The roads as a car sees them.

    With `at_nodes`, places snap to the nearest node, as in the paper. Otherwise they snap to the nearest point of
    a street from which the rest of the network can be reached, and never to a motorway. A place beyond
    `reach_m` of its spot is off the roads.
    """

    seconds_per_m = 0.0

    def __init__(self, roads: Roads, reach_m: float, *, at_nodes: bool) -> None:
        self.roads, self.plane, self.reach_m = roads, roads.plane, reach_m
        self.surroundings = f"a road in {roads.source}"
        edges = np.flatnonzero(roads.car)
        num_nodes = len(roads.node_xy)
        tail, head = roads.tail[edges], roads.head[edges]
        self.forward = build_graph(num_nodes, tail, head, roads.seconds[edges], edges)
        self.backward = build_graph(num_nodes, head, tail, roads.seconds[edges], edges)
        self.routable = edges[in_largest_component(num_nodes, tail, head)]
        self._at_nodes = at_nodes
        if at_nodes:
            self._targets = np.union1d(tail, head)
            self._tree = KDTree(roads.node_xy[self._targets])
        else:
            self._targets = self.routable[roads.rank[self.routable] != Rank.MOTORWAY]
            self._tree = shapely.STRtree(roads.geometry[self._targets])
            self._opposite = _opposite_edges(roads, self._targets)
        if not len(self._targets):
            raise InputError(
                f"{roads.source}: no street can be both reached and left by car. Give a connected network."
            )

    def snap(self, lonlat: Array) -> Spots:
        """Place rows of (lon, lat) on the roads."""
        roads = self.roads
        xy = roads.plane.to_metres(lonlat)
        if self._at_nodes:
            offset, nearest = self._tree.query(xy)
            node = np.repeat(self._targets[nearest], 2).reshape(-1, 2)
            return Spots(xy, offset, np.full(node.shape, NO_EDGE), node, 0.0 * node, node, 0.0 * node)
        points = shapely.points(xy)
        nearest = self._targets[self._tree.nearest(points)]
        edge = np.column_stack([nearest, self._opposite[nearest]])
        share = np.nan_to_num(shapely.line_locate_point(roads.geometry[nearest], points, normalized=True))
        share = np.column_stack([share, np.where(edge[:, 1] == nearest, share, 1 - share)])
        offset = shapely.distance(roads.geometry[nearest], points)
        seconds = roads.seconds[edge]
        return Spots(xy, offset, edge, roads.head[edge], (1 - share) * seconds, roads.tail[edge], share * seconds)

    def between(self, origins: Spots, destinations: Spots) -> Array:
        """Return the driving time from each origin to its own destination, infinite where there is no way."""
        seconds = np.full((len(origins.xy), 2), np.inf)
        # One search from each node serves every origin that leaves towards it.
        starts = origins.ahead.ravel()
        order = np.argsort(starts, kind="stable")
        first = np.append(np.unique(starts[order], return_index=True)[1], len(order))

        def work(groups: Array) -> None:
            bounds = first[groups[0] : groups[-1] + 2]
            _drive_groups(self.forward, new_search(self.forward), origins, destinations, order, bounds, seconds)

        list(in_threads(work, batches(len(first) - 1, 256)))
        return seconds.min(axis=1)

    def node_times(self, stops: Spots, nodes: Array, *, to_stops: bool) -> Array:
        """Return the driving times to or from each stop, with a row for each of some nodes."""
        graph = self.backward if to_stops else self.forward
        sources, offsets = (stops.behind, stops.behind_s) if to_stops else (stops.ahead, stops.ahead_s)
        seconds = np.empty((len(nodes), len(sources)), np.float32)

        def work(batch: Array) -> None:
            search = new_search(graph)
            block = np.empty((len(batch), len(nodes)), np.float32)
            for row, stop in enumerate(batch):
                grow(graph, search, sources[stop], offsets[stop], nodes, np.inf)
                block[row] = search.distance[nodes]
            seconds[:, batch[0] : batch[-1] + 1] = block.T

        list(in_threads(work, batches(len(sources), 64)))
        return seconds


def _opposite_edges(roads: Roads, edges: Array) -> Array:
    """Return for each of the edges the other direction of its street, or itself if there is none."""
    keys = list(
        zip(roads.tail[edges].tolist(), roads.head[edges].tolist(), roads.length_m[edges].round(2), strict=True)
    )
    by_key = dict(zip(keys, edges, strict=True))
    opposite = np.arange(len(roads.tail))
    opposite[edges] = [
        by_key.get((head, tail, length), edge) if tail != head else edge
        for (tail, head, length), edge in zip(keys, edges, strict=True)
    ]
    return opposite


@kernel
def _drive_groups(
    graph: Graph, search: Search, origins: Spots, destinations: Spots, order: Array, first: Array, seconds: Array
) -> None:
    """Fill in `seconds` for groups of (trip, side) entries whose origins leave towards the same node."""
    for group in range(len(first) - 1):
        entries = order[first[group] : first[group + 1]]
        targets = np.empty(2 * len(entries), np.int64)
        for index in range(len(targets)):
            targets[index] = destinations.behind[entries[index // 2] // 2, index % 2]
        source = np.full(1, origins.ahead[entries[0] // 2, entries[0] % 2])
        grow(graph, search, source, np.zeros(1), targets, np.inf)
        for entry in entries:
            trip, side = entry // 2, entry % 2
            for end in range(2):
                time = origins.ahead_s[trip, side] + search.distance[destinations.behind[trip, end]]
                time += destinations.behind_s[trip, end]
                along = destinations.behind_s[trip, end] - origins.behind_s[trip, side]
                if origins.edge[trip, side] == destinations.edge[trip, end] != NO_EDGE and along >= 0:
                    time = along
                seconds[trip, side] = min(seconds[trip, side], time)
