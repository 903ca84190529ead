"""An instance of the standard problem as arrays, and its scorer."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.sparse.csgraph import floyd_warshall

from rlpp_gtfs.errors import InputError
from rlpp_gtfs.kernels import Array, lean_kernel
from rlpp_gtfs.network.routes.graph import HopGraph
from rlpp_gtfs.network.scoring.rest import CHUNK, LANES, LONGEST_TICKS, NEVER, Rest, table_offsets

_LONGEST_IN_DIAMETERS, _LONGEST_IN_TRANSFERS = 4, 8
"""The quick scorer takes a longer journey than this for none at all."""


class Scorer(NamedTuple):
    """The links in ticks, pairs of nodes with their `share` of the trips, and a table to fill."""

    link_ticks: Array
    transfer: int
    origin: Array
    destination: Array
    share: Array
    ticks: Array


class Instance:
    """Nodes numbered from 0, the `link_time` between them, and the trips between each two."""

    def __init__(self, links: pd.DataFrame, demand: pd.DataFrame, transfer_time: float) -> None:
        times = _amounts("links", links, "travel_time")
        trips = _amounts("demand", demand, "demand")
        self.ids = pd.Index(pd.unique(pd.concat([links["from"], links["to"]])))
        self.transfer_time = transfer_time
        self.link_time = np.full((len(self.ids),) * 2, np.inf)
        np.minimum.at(self.link_time, self._ends("links", links), times)
        # A link that is listed one way only is taken to run both ways.
        self.link_time = np.where(np.isinf(self.link_time), self.link_time.T, self.link_time)
        np.fill_diagonal(self.link_time, np.inf)
        self.trips = np.zeros(self.link_time.shape)
        np.add.at(self.trips, self._ends("demand", demand), trips)
        np.fill_diagonal(self.trips, 0)
        if not self.trips.any():
            raise InputError("demand has no trip between two different nodes. Give some.")

        quickest = _all_pairs(self.link_time)[self.trips > 0]
        if np.isinf(quickest).any():
            raise InputError("Some trips have no way along the links. Give a connected network.")
        self.least_mean_time = float(np.average(quickest, weights=self.trips[self.trips > 0]))
        longest = _LONGEST_IN_DIAMETERS * quickest.max() + _LONGEST_IN_TRANSFERS * transfer_time
        self.tick = 2.0 ** math.ceil(math.log2(max(longest, 1e-9) / LONGEST_TICKS))
        self._samples = self._sampled_pairs()

    @property
    def num_samples(self) -> int:
        """The pairs of nodes with trips, padded to whole chunks."""
        return len(self._samples[0])

    def graph(self) -> HopGraph:
        """Return the links as hops."""
        size = len(self.ids)
        tail, head = np.nonzero(np.isfinite(self.link_time))
        seconds = self.link_time[tail, head]
        ends = self.trips.sum(axis=0) + self.trips.sum(axis=1)
        return HopGraph(
            stop=np.arange(size),
            xy=np.zeros((size, 2)),
            appeal=np.sqrt(ends + ends.mean()),
            first_hop=np.searchsorted(tail, np.arange(size + 1)),
            head=head.copy(),
            seconds=seconds,
            metres=np.zeros(len(head)),
            turns=np.zeros(len(head)),
            cost=np.sqrt(seconds),  # so that a link is always the best way between its two ends
            first_near=np.zeros(size + 1, np.int64),
            near_bay=np.zeros(0, np.int64),
            near_m=np.zeros(0),
            is_mirrored=True,
        )

    def mean_time(self, routes: Sequence[Array]) -> float:
        """Return the riders' mean time exactly. It is infinite if some have no way."""
        rides = np.full(self.link_time.shape, np.inf)
        for path in (way for route in routes for way in (route, route[::-1])):
            along = np.append(0, np.cumsum(self.link_time[path[:-1], path[1:]]))
            onwards = np.triu_indices(len(path), 1)
            times = along[onwards[1]] - along[onwards[0]] + self.transfer_time
            np.minimum.at(rides, (path[onwards[0]], path[onwards[1]]), times)
        has_trips = self.trips > 0
        times = _all_pairs(rides)[has_trips] - self.transfer_time
        return float(np.average(times, weights=self.trips[has_trips]))

    def new_scorer(self) -> Scorer:
        """Return the scorer of one thread."""
        width = LANES * math.ceil(len(self.ids) / LANES)
        transfer = round(self.transfer_time / self.tick)
        table = np.empty((width, width), np.int16)
        return Scorer(self.link_time / self.tick, transfer, *self._samples, table)

    def rest(self, scorer: Scorer, nodes: Array, sizes: Array) -> Rest:
        """Return what some routes offer. Every ride in its tables bears the cost of a transfer."""
        mean_ticks(scorer, nodes, sizes)
        size = len(self.ids)
        transfer = scorer.transfer
        ticks = scorer.ticks
        origin, destination, trips = self._samples

        def by_block(table: Array) -> Array:
            return table[:size].reshape(size, -1, LANES).transpose(1, 0, 2).ravel()

        return Rest(
            ready=by_block(ticks.T),
            to_go=by_block(ticks),
            origin_at=table_offsets(origin, size),
            destination_at=table_offsets(destination, size),
            without=np.clip(ticks[origin, destination] - transfer, 0, LONGEST_TICKS).astype(
                np.int16
            ),
            weight=trips * self.tick,
            tick_s=self.tick,
        )

    def _sampled_pairs(self) -> tuple[Array, Array, Array]:
        """Return origins, destinations and shares of the trips, in a fixed random order."""
        trips = self.trips / self.trips.sum()
        if np.array_equal(self.link_time, self.link_time.T):  # then both ways take the same time
            trips = np.triu(trips + trips.T)
        origin, destination = np.nonzero(trips)
        padding = np.zeros(-len(origin) % CHUNK, np.int64)
        order = np.random.default_rng(0).permutation(len(origin) + len(padding))
        origin, destination = (np.append(each, padding)[order] for each in (origin, destination))
        return origin, destination, trips[origin, destination]

    def _ends(self, name: str, table: pd.DataFrame) -> tuple[Array, Array]:
        start, end = (self.ids.get_indexer(table[column]) for column in ("from", "to"))
        for column, numbers in ("from", start), ("to", end):
            if (numbers < 0).any():
                node = table[column].to_numpy()[numbers.argmin()]
                raise InputError(f"{name} names the node {node}, which no link has. Correct it.")
        return start, end


def _amounts(name: str, table: Any, column: str) -> Array:
    if not isinstance(table, pd.DataFrame) or not {"from", "to", column} <= set(table.columns):
        raise InputError(f"{name} must be a DataFrame with the columns from, to and {column}.")
    amounts = pd.to_numeric(table[column], errors="coerce").to_numpy(float)
    is_bad = (
        ~(np.isfinite(amounts) & (amounts >= 0))
        | table[["from", "to"]].isna().any(axis=1).to_numpy()
    )
    if is_bad.any():
        raise InputError(
            f"{name}, row {table.index[is_bad.argmax()]}: it needs two nodes, and a {column} "
            "that is a number from 0. Correct it."
        )
    return amounts


def _all_pairs(times: Array) -> Array:
    return floyd_warshall(np.ma.masked_invalid(times))


@lean_kernel
def mean_ticks(scorer: Scorer, nodes: Array, sizes: Array) -> float:
    """Return the riders' mean journey on the routes in some rows, and leave all in the table.

    The single rides are filled in, and then joined by Floyd and Warshall's algorithm.
    """
    ticks, link_ticks = scorer.ticks, scorer.link_ticks
    for origin in range(len(ticks)):
        for destination in range(len(ticks)):
            ticks[origin, destination] = NEVER
    for route in range(len(sizes)):
        for board in range(sizes[route]):
            one, out, back = nodes[route, board], 0.5, 0.5
            for alight in range(board + 1, sizes[route]):
                before = nodes[route, alight - 1]
                other = nodes[route, alight]
                out += link_ticks[before, other]
                back += link_ticks[other, before]
                ticks[one, other] = min(ticks[one, other], int(out) + scorer.transfer)
                ticks[other, one] = min(ticks[other, one], int(back) + scorer.transfer)
    for via in range(len(link_ticks)):
        ticks[via, via] = 0
        onwards = ticks[via]
        for origin in range(len(link_ticks)):
            if origin != via:
                row, there = ticks[origin], ticks[origin, via]
                for destination in range(len(row)):
                    row[destination] = min(row[destination], np.int16(there + onwards[destination]))
    total = 0.0
    for pair in range(len(scorer.share)):
        journey = ticks[scorer.origin[pair], scorer.destination[pair]] - scorer.transfer
        total += scorer.share[pair] * min(journey, LONGEST_TICKS)
    return total
