"""Simulated annealing on one route's sequence of stops.

The score is the route's surplus in the configuration LP: its worth at the trips' prices, less the
price of its driving time. So this is the LP's pricing problem, solved by local search. A draft is
first over-estimated from the route's tolls, and few drafts get as far as the oracle.
"""

from typing import NamedTuple

import numpy as np

from rlpp_gtfs.design.polishing.drafts import Sequence, copy_sequence, propose, run_s
from rlpp_gtfs.design.polishing.stop_drives import StopDrives
from rlpp_gtfs.kernels import Array, lean_kernel, subkernel
from rlpp_gtfs.lanes import (
    LANES,
    below,
    first_lane,
    lesser,
    load,
    minus,
    plus,
    spread,
    store,
    where_below,
)
from rlpp_gtfs.model.objectives import TIE
from rlpp_gtfs.solver.lp.oracle import Workspace, pack_unless_below

_NEAR_TOLL = 0.7
_GAIN, _BOARD, _ALIGHT = range(3)


class Bidders(NamedTuple):
    """The trips that a route might win, with a row of lanes for each block of them.

    At `most_feeder_s` a trip's value falls to its price. `to_stop_s` and `from_stop_s` have the
    blocks of each stop in turn, and are filled when the stop is first tried. `rides` is space for
    three rows.
    """

    trip: Array
    most_feeder_s: Array
    riders: Array
    is_filled: Array
    to_stop_s: Array
    from_stop_s: Array
    rides: Array


class Terms(NamedTuple):
    """A line's seats, the price of a second of its run, and the first temperature.

    That is a share of the route's first worth, and falls to nothing.
    """

    capacity: int
    price_per_s: float
    temperature: float


@lean_kernel
def anneal_stops(
    drives: StopDrives,
    bidders: Bidders,
    terms: Terms,
    work: Workspace,
    sequences: tuple[Sequence, Sequence, Sequence],
    chances: Array,
) -> float:
    """Move the first sequence on, keep the best in the last, and return what that one gains.

    `chances` has a row of random numbers for each move.
    """
    route, draft, best = sequences
    toll_per_s = terms.price_per_s / terms.capacity
    surplus = best_surplus = first_surplus = -np.inf
    temperature = 0.0
    for move in range(len(chances)):
        if not move:
            copy_sequence(route, draft)
        elif not propose(drives, route, draft, toll_per_s, chances[move]):
            continue
        cooled = temperature * (1 - move / len(chances))
        needed = surplus + cooled * np.log(1 - chances[move, 0])
        charge = terms.price_per_s * run_s(drives, draft)
        _fill(drives, bidders, draft)
        worth = _worth(bidders, terms.capacity, work, draft, needed + charge)
        if not move:
            temperature = terms.temperature * worth
            first_surplus = worth - charge
        if worth - charge > needed:
            surplus = worth - charge
            copy_sequence(draft, route)
        if surplus > best_surplus + TIE:
            best_surplus = surplus
            copy_sequence(route, best)
    return best_surplus - first_surplus


@subkernel
def _fill(drives: StopDrives, bidders: Bidders, draft: Sequence) -> None:
    """Look up the bidders' drives to and from the stops that are new to this search."""
    num_blocks = len(bidders.trip)
    for stop in draft.stops[: draft.size[0]]:
        if bidders.is_filled[stop]:
            continue
        bidders.is_filled[stop] = True
        to_stop_s = drives.to_stop_s[stop]
        from_stop_s = drives.from_stop_s[stop]
        for block in range(num_blocks):
            row = np.uint64(stop * num_blocks + block)
            for lane in range(LANES):
                trip = np.uint64(bidders.trip[block, lane])
                bidders.to_stop_s[row, lane] = to_stop_s[drives.origin[trip]]
                bidders.from_stop_s[row, lane] = from_stop_s[drives.destination[trip]]


@subkernel
def _worth(
    bidders: Bidders, capacity: int, work: Workspace, draft: Sequence, needed: float
) -> float:
    """Return a draft's worth, or something less than is needed."""
    size = draft.size[0]
    tolls = draft.tolls[:size]
    rides = bidders.rides
    estimate = capacity * (tolls[size - 1] - tolls[0])
    num_bids = np.uint64(0)
    for block in range(len(bidders.trip)):
        gainful = _best_rides(bidders, block, draft)
        while gainful:
            lane = np.uint64(first_lane(gainful))
            gainful &= gainful - 1
            gain = rides[_GAIN, lane]
            board = np.uint32(rides[_BOARD, lane])
            alight = np.uint32(rides[_ALIGHT, lane])
            toll = tolls[alight] - tolls[board]
            riders = bidders.riders[block, lane]
            estimate += riders * max(gain - toll, 0.0)
            # Each is written, and kept only if the count moves on, which saves a branch.
            work.board[num_bids] = board
            work.alight[num_bids] = alight
            work.gain[num_bids] = gain
            work.units[num_bids] = riders
            num_bids += np.uint64(gain > _NEAR_TOLL * toll)
    if estimate <= needed:
        return -np.inf
    return pack_unless_below(work, int(np.int64(num_bids)), capacity, tolls, needed)


@subkernel
def _best_rides(bidders: Bidders, block: int, draft: Sequence) -> int:
    """Find each lane's ride with the least feeder driving. Return the lanes that gain by theirs."""
    least = least_in = spread(np.inf)
    board = alight = best_so_far = spread(0.0)
    tie = spread(TIE)
    for call in range(draft.size[0]):
        row = draft.stops[call] * len(bidders.trip) + block
        here = spread(call)
        feeder_s = plus(least_in, load(bidders.from_stop_s, row))
        # Of rides that are as good, the shorter wins.
        board = where_below(plus(feeder_s, tie), least, best_so_far, board)
        alight = where_below(plus(feeder_s, tie), least, here, alight)
        least = lesser(least, feeder_s)
        feeder_in_s = load(bidders.to_stop_s, row)
        best_so_far = where_below(feeder_in_s, plus(least_in, tie), here, best_so_far)
        least_in = lesser(least_in, feeder_in_s)
    most = load(bidders.most_feeder_s, block)
    store(bidders.rides, _GAIN, minus(most, least))
    store(bidders.rides, _BOARD, board)
    store(bidders.rides, _ALIGHT, alight)
    return below(least, most)
