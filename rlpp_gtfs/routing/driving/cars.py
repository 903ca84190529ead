"""Driving times between places on the roads."""

from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd
import shapely
from scipy.spatial import KDTree

from rlpp_gtfs.background import BackgroundJob
from rlpp_gtfs.city.geometry import LineTree, Plane, neighbours_together
from rlpp_gtfs.city.roads import Rank, Roads
from rlpp_gtfs.disk_cache import kept
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.kernels import Array, in_threads, num_threads
from rlpp_gtfs.lanes import LANES
from rlpp_gtfs.routing.dijkstra import build_graph, in_largest_component
from rlpp_gtfs.routing.driving.contraction import Hierarchy, contract
from rlpp_gtfs.routing.driving.hierarchy import pair_distances
from rlpp_gtfs.routing.driving.tables import Places, Targets, prepare_targets

NO_EDGE = -1
_MANY_PLACES = 2000
_FEW_TRIPS = 1000


class Spots(NamedTuple):
    """Places on the roads, with a column for each direction of their street.

    A car leaves a spot towards the node `ahead`, and comes to it from the node `behind`. A spot at
    a node has `NO_EDGE` and no time to either. On a one-way street the two columns are the same.
    """

    xy: Array
    offset_m: Array
    edge: Array
    ahead: Array
    ahead_s: Array
    behind: Array
    behind_s: Array

    @classmethod
    def at_nodes(cls, xy: Array, offset_m: Array, nodes: Array) -> "Spots":
        """Return spots that are each at a node."""
        both_ways = np.column_stack([nodes, nodes])
        return cls(
            xy,
            offset_m,
            edge=np.full(both_ways.shape, NO_EDGE),
            ahead=both_ways,
            ahead_s=np.zeros(both_ways.shape),
            behind=both_ways,
            behind_s=np.zeros(both_ways.shape),
        )

    @property
    def left_by(self) -> Places:
        """The nodes by which a car leaves each spot."""
        return Places(self.ahead, self.ahead_s)

    @property
    def reached_by(self) -> Places:
        """The nodes by which a car comes to each spot."""
        return Places(self.behind, self.behind_s)

    def select(self, rows: Array) -> "Spots":
        """Return the spots of some numbers."""
        return Spots(*(np.take(column, rows, axis=0) for column in self))


class AnyCars(Protocol):
    """Driving times, on roads or estimated.

    A place beyond `reach_m` of the `surroundings` is out of reach.
    """

    plane: Plane
    reach_m: float
    surroundings: str
    seconds_per_m: float

    def snap(self, lonlat: Array) -> Spots:
        """Place rows of (lon, lat)."""

    def between(self, origins: Spots, destinations: Spots) -> Array:
        """Return the driving time from each origin to its own destination."""


class Cars:
    """The roads as a car sees them.

    With `at_nodes`, places snap to the nearest node, as in the paper. Otherwise they snap to the
    nearest point of a street from which the rest of the network can be reached, and never to a
    motorway. A place beyond `reach_m` of its spot is off the roads.
    """

    seconds_per_m = 0.0

    def __init__(self, roads: Roads, reach_m: float, *, at_nodes: bool) -> None:
        self.roads = roads
        self.plane = roads.plane
        self.reach_m = reach_m
        self.surroundings = f"a road in {roads.source}"
        edges = np.flatnonzero(roads.car)
        num_nodes = len(roads.node_xy)
        tail = roads.tail[edges]
        head = roads.head[edges]
        self.forward = build_graph(num_nodes, tail, head, roads.seconds[edges], edges)
        self.routable = edges[in_largest_component(num_nodes, tail, head)]
        self._at_nodes = at_nodes
        if at_nodes:
            self._targets = np.union1d(tail, head)
            self._tree = KDTree(roads.node_xy[self._targets])
        else:
            streets = self.routable[roads.rank[self.routable] != Rank.MOTORWAY]
            self._opposite = _opposite_edges(roads, streets)
            # One direction of each street is enough to find it by.
            is_one_way = self._opposite[streets] == streets
            self._targets = streets[is_one_way | (roads.tail < roads.head)[streets]]
            self._tree = LineTree(roads.geometry[self._targets])
        if not len(self._targets):
            raise InputError(
                f"{roads.source}: no street can be both reached and left by car. "
                "Give a connected network."
            )
        self._contracting: BackgroundJob[Hierarchy] | None = BackgroundJob(
            lambda: kept(["hierarchy", *self.forward], lambda: contract(self.forward))
        )

    def __getstate__(self) -> dict[str, object]:
        """Send the finished hierarchy to a worker."""
        return vars(self) | {"_hierarchy": self._hierarchy, "_contracting": None}

    @cached_property
    def _hierarchy(self) -> Hierarchy:
        """The hierarchy, which is built while the run does what needs no driving times."""
        assert self._contracting is not None
        return self._contracting.result()

    def snap(self, lonlat: Array) -> Spots:
        """Place rows of (lon, lat) on the roads."""
        if len(lonlat) <= _MANY_PLACES:
            return self._snap(lonlat)
        order = neighbours_together(lonlat)
        parts = in_threads(self._snap, np.array_split(lonlat[order], num_threads()))
        in_order = Spots(*map(np.concatenate, zip(*parts, strict=True)))
        return in_order.select(np.argsort(order))

    def _snap(self, lonlat: Array) -> Spots:
        roads = self.roads
        xy = roads.plane.to_metres(lonlat)
        if self._at_nodes:
            offset, nearest = self._tree.query(xy)
            return Spots.at_nodes(xy, offset, self._targets[nearest])
        points = shapely.points(xy)
        nearest = self._targets[self._tree.nearest(points)]
        opposite = self._opposite[nearest]
        lines = roads.geometry[nearest]
        share = np.nan_to_num(shapely.line_locate_point(lines, points, normalized=True))
        opposite_share = np.where(opposite == nearest, share, 1 - share)
        edges = np.column_stack([nearest, opposite])
        shares = np.column_stack([share, opposite_share])
        return Spots(
            xy,
            offset_m=shapely.distance(lines, points),
            edge=edges,
            ahead=roads.head[edges],
            ahead_s=(1 - shares) * roads.seconds[edges],
            behind=roads.tail[edges],
            behind_s=shares * roads.seconds[edges],
        )

    def between(self, origins: Spots, destinations: Spots) -> Array:
        """Return the driving time from each origin to its own destination, or infinity."""
        order = like_trips_together(origins.xy, destinations.xy)
        seconds = pair_distances(self._hierarchy, origins.left_by, destinations.reached_by, order)
        # A destination farther along the origin's own edge is reached without passing a node.
        along = destinations.behind_s[:, None, :] - origins.behind_s[:, :, None]
        edge = origins.edge[:, :, None]
        on_one_street = (edge == destinations.edge[:, None, :]) & (edge != NO_EDGE) & (along >= 0)
        return np.minimum(seconds, np.where(on_one_street, along, np.inf).min(axis=(1, 2)))

    def targets(self, spots: Spots, *, backwards: bool) -> Targets:
        """Prepare for tables of drives to some spots, or if `backwards` from them."""
        places = spots.left_by if backwards else spots.reached_by
        return prepare_targets(self._hierarchy, places, backwards=backwards)


def like_trips_together(origins_xy: Array, destinations_xy: Array) -> Array:
    """Return an order in which trips with like ends follow each other, and so share searches."""
    if len(origins_xy) <= _FEW_TRIPS:
        return np.arange(len(origins_xy))
    return KDTree(np.hstack([origins_xy, destinations_xy]), leafsize=LANES).indices


def _opposite_edges(roads: Roads, edges: Array) -> Array:
    """Return for each edge the other direction of its street, or itself if there is none."""
    tails = roads.tail[edges]
    heads = roads.head[edges]
    lengths = roads.length_m[edges].round(2)
    keys = pd.MultiIndex.from_arrays([tails, heads, lengths])
    is_last = ~keys.duplicated(keep="last")
    found = keys[is_last].get_indexer(pd.MultiIndex.from_arrays([heads, tails, lengths]))
    has_opposite = (found >= 0) & (tails != heads)
    opposite = np.arange(len(roads.tail))
    opposite[edges[has_opposite]] = edges[is_last][found[has_opposite]]
    return opposite
