"""The demand as the quick scorer sees it: sampled riders, between cells of nearby trip ends.

Times are whole *ticks* in 16 bits, so that one vector instruction works on many cells at once.
"""

import heapq
import math
from typing import NamedTuple

import numpy as np

from rlpp_gtfs.journeys.feeders.links import with_links
from rlpp_gtfs.journeys.planner import JourneyPlanner
from rlpp_gtfs.journeys.stop_walks import NearStops
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.network.scoring.rest import CHUNK, LANES, LONGEST_TICKS

_LEAST_SAMPLES_PER_CELL = 8
_MOST_SAMPLES = 48 * CHUNK
_WAIT_NOISE_M = 100.0
"""Each cell draws its own waits, so even a single point is worth splitting if many start there."""


class Cells(NamedTuple):
    """The `cell` of each sample, and the weighted ticks on foot between each cell and its stops."""

    cell: Array
    first: Array
    stop: Array
    ticks: Array


class Samples(NamedTuple):
    """Riders in random order, in whole chunks. One stands for `riders` of a demand `row`."""

    tick_s: float
    row: Array
    riders: Array
    on_foot: Array
    origins: Cells
    destinations: Cells


def draw_samples(
    planner: JourneyPlanner,
    rows: Array,
    num_cells: int,
    rng: np.random.Generator,
    links: NearStops | None = None,
) -> Samples:
    """Sample some demand rows, with about this many cells at either end, and any feeder `links`."""
    demand, ends = planner.demand, planner.ends
    num_cells = LANES * math.ceil(num_cells / LANES)
    row, riders = _copies(rows, demand.count[rows], _LEAST_SAMPLES_PER_CELL * num_cells, rng)
    tick_s = math.ceil(planner.weights.worst_s / LONGEST_TICKS)

    def cells(place: Array, radius_m: Array | None) -> Cells:
        xy = ends.xy[place[row]]
        if radius_m is not None:
            xy = xy + radius_m[row, None] * _in_unit_disc(len(row), rng)
        cell, middles = _split_into_cells(xy, riders, num_cells)
        near = planner.walks.near(xy[middles], planner.walks.limits.to_stop_m)
        if links:
            own = links.select(place[row[middles]])
            near = with_links(near, own, own.seconds).near
        return _with_walks(cell, near, num_cells, planner.weights.walk / tick_s)

    return Samples(
        tick_s=float(tick_s),
        row=row,
        riders=riders,
        on_foot=np.round(planner.on_foot_s[row] / tick_s).astype(np.int16),
        origins=cells(ends.origin, demand.origin_radius_m),
        destinations=cells(ends.destination, demand.destination_radius_m),
    )


def _copies(rows: Array, count: Array, least: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return each sample's demand row and riders. Big rows are split, and many are thinned."""
    total = count.sum()
    if len(rows) > _MOST_SAMPLES:
        queue = (rng.random() + np.arange(_MOST_SAMPLES)) * total / _MOST_SAMPLES
        row = rows[np.searchsorted(np.cumsum(count), queue)]
        riders = np.full(len(row), total / len(row))
    else:
        copies = np.maximum(np.round(count * least / total), 1).astype(np.int64)
        row = np.repeat(rows, copies)
        riders = np.repeat(count / copies, copies)
    padding = -len(row) % CHUNK
    order = rng.permutation(len(row) + padding)
    return np.resize(row, len(order))[order], np.append(riders, np.zeros(padding))[order]


def _in_unit_disc(count: int, rng: np.random.Generator) -> Array:
    angle = rng.uniform(0, 2 * np.pi, count)
    return np.sqrt(rng.random(count))[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])


def _split_into_cells(xy: Array, riders: Array, num_cells: int) -> tuple[Array, Array]:
    """Halve the most spread-out cell again and again, and return the cells and a member of each.

    Cells are numbered along the halving, so that consecutive ones are neighbours.
    """

    def entry(members: Array, name: str) -> tuple[float, str, Array]:
        if len(members) == 1:
            return 0.0, name, members
        weight = weights[members]
        points = xy.take(members, axis=0)
        spread = weight @ (_squared_m(points, weight @ points / weight.sum()) + _WAIT_NOISE_M**2)
        return -float(spread), name, members

    weights = riders + 1e-9
    heap = [entry(np.arange(len(xy)), "")]
    while len(heap) < num_cells and heap[0][0] < 0:
        _, name, members = heapq.heappop(heap)
        x, y = xy.take(members, axis=0).T
        along = y if y.max() - y.min() > x.max() - x.min() else x
        is_low = along < along.mean()
        if is_low.all() or not is_low.any():
            is_low = np.arange(len(members)) % 2 == 0
        heapq.heappush(heap, entry(members[is_low], name + "0"))
        heapq.heappush(heap, entry(members[~is_low], name + "1"))

    cell, middles = np.zeros(len(xy), np.int64), []
    for number, (_, _, members) in enumerate(sorted(heap, key=lambda each: each[1])):
        cell[members] = number
        # A real trip end, since the mean of two may lie in a river.
        points = xy.take(members, axis=0)
        middles.append(members[_squared_m(points, points.mean(axis=0)).argmin()])
    return cell, np.array(middles)


def _squared_m(points: Array, middle: Array) -> Array:
    squared: Array = (points[:, 0] - middle[0]) ** 2 + (points[:, 1] - middle[1]) ** 2
    return squared


def _with_walks(cell: Array, near: NearStops, num_cells: int, ticks_per_s: float) -> Cells:
    first = np.append(near.first, np.full(num_cells + 1 - len(near.first), near.first[-1]))
    ticks = np.minimum(np.round(near.seconds * ticks_per_s), LONGEST_TICKS).astype(np.int16)
    return Cells(cell, first, near.stop, ticks)
