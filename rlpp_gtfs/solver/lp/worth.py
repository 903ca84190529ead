"""The compiled loops that find what lines are worth when every trip has a price.

A line's *worth* is the most that a set of riders who fit on it gain, at their values less their
prices: LP-SEP in the paper. The oracle is dear, so each line is first over-estimated from its last
tolls, and priced exactly only if it may matter. A worth is never too low, so bounds stay valid.

These are the solver's hottest loops. Their unsigned indices spare a test for negative ones.
"""

from typing import NamedTuple

import numpy as np

from rlpp_gtfs.kernels import Array, lean_kernel, subkernel
from rlpp_gtfs.lanes import WORD_BITS, first_lane
from rlpp_gtfs.solver.lp.oracle import Workspace, pack
from rlpp_gtfs.solver.problem_data import ProblemData

_NEAR_TOLL = 0.75
"""A bid below this share of its last toll is unlikely to win a seat, and is left out at first."""
_NEARER_TOLL = 0.93
_CROWD = 40
"""With this many options for each seat, tolls are steady, and far more bids lie just below them."""
_A_HAIR_MORE = 1 + 1e-12


class LineWorths(NamedTuple):
    """The lines' worth at the last prices: the oracle's where `exact`, and else an over-estimate.

    An exact line's best riders are `set_size[line]` rows of `set_option` and `set_riders`, from
    `set_first[line]`. `tolls` has an entry for every stop of every line.
    """

    worth: Array
    exact: Array
    tolls: Array
    set_first: Array
    set_size: Array
    set_option: Array
    set_riders: Array


class Gainful(NamedTuple):
    """The options of one menu that are worth more than their trip's price, side by side.

    Each of the menu's lines reads them, and some do so several times.
    """

    option: Array
    board: Array
    alight: Array
    min_rank: Array
    max_rank: Array
    riders: Array
    gain: Array


class Pricing(NamedTuple):
    """What one thread prices lines with."""

    data: ProblemData
    worths: LineWorths
    work: Workspace
    gainful: Gainful


def new_gainful(data: ProblemData) -> Gainful:
    """Allocate room for the options of any one menu."""
    size = int(data.menu_options.max(initial=0)) + 1
    stops = np.empty((2, size), np.uint16)
    ranks = np.empty((2, size), np.int16)
    return Gainful(np.empty(size, np.int64), *stops, *ranks, *np.empty((2, size)))


@lean_kernel
def price_routes(
    pricing: Pricing, routes: Array, prices: Array, cost: Array, budget_price: float
) -> None:
    """Price the routes' lines of finite cost. With a `budget_price` of NaN, all are exact."""
    data = pricing.data
    worths = pricing.worths
    for route in routes:
        listed = -1  # the line whose menu the gainful options are from
        num_gainful = 0
        best_surplus = 0.0
        for line in range(data.first_line[route], data.first_line[route + 1]):
            worths.exact[line] = False
            worths.worth[line] = 0.0
            if cost[line] == np.inf:
                continue
            if (
                listed < 0
                or data.first_option[line] != data.first_option[listed]
                or data.end_option[line] != data.end_option[listed]
            ):
                num_gainful = _list_gainful(data, line, prices, pricing.gainful)
                listed = line
            charge = budget_price * cost[line]
            _price(pricing, line, num_gainful, best_surplus + charge)
            if worths.exact[line]:
                best_surplus = max(best_surplus, worths.worth[line] - charge)


@lean_kernel
def price_line(pricing: Pricing, line: int, prices: Array, needed: float) -> None:
    """Price one line. If it is surely worth less than `needed`, it is only over-estimated."""
    num_gainful = _list_gainful(pricing.data, line, prices, pricing.gainful)
    _price(pricing, line, num_gainful, needed)


@lean_kernel
def call_oracle(work: Workspace, num_bids: int, capacity: int, tolls: Array) -> None:
    """Let Python call `pack`."""
    pack(work, num_bids, capacity, tolls)


@subkernel
def near_toll(data: ProblemData, line: int) -> float:
    """Return the share of its last toll below which a bid is left out at first."""
    is_crowded = data.end_option[line] - data.first_option[line] > _CROWD * data.capacity[line]
    return _NEARER_TOLL if is_crowded else _NEAR_TOLL


@subkernel
def _price(pricing: Pricing, line: int, num_gainful: int, needed: float) -> None:
    """Over-estimate a line from its tolls, and price it exactly unless that is short of `needed`.

    At first only the bids near their toll enter the flow. The result is exact once the new tolls
    put no more on all the bids. If three tries leave that unproven, all bids enter.
    """
    data = pricing.data
    worths = pricing.worths
    work = pricing.work
    tolls = worths.tolls[data.first_stop[line] : data.first_stop[line + 1]]
    worths.worth[line] = _estimate(pricing, line, num_gainful, tolls)
    worths.exact[line] = not worths.worth[line] < needed
    if not worths.exact[line]:
        return
    share = near_toll(data, line)
    for toll_share in share, share, _NEAR_TOLL, 0.0:
        has_every_bid = tolls[-1] == 0 or not toll_share
        num_bids = _list_bids(pricing, line, num_gainful, tolls, toll_share)
        worth = worths.worth[line] = pack(work, num_bids, data.capacity[line], tolls)
        _store_set(worths, work, line, num_bids)
        if has_every_bid or _estimate(pricing, line, num_gainful, tolls) <= worth * _A_HAIR_MORE:
            return


@subkernel
def _list_gainful(data: ProblemData, line: int, prices: Array, gainful: Gainful) -> int:
    """List the options of a line's menu whose value is above their trip's price, and count them."""
    count = np.uint64(0)
    end = data.end_option[line]
    for first in range(data.first_option[line], end, WORD_BITS):
        are_gainful = 0
        for bit in range(min(WORD_BITS, end - first)):
            option = np.uint64(first + bit)
            are_gainful |= (data.value[option] > prices[np.uint32(data.trip[option])]) << bit
        while are_gainful:
            option = np.uint64(first + first_lane(are_gainful))
            are_gainful &= are_gainful - 1
            trip = np.uint32(data.trip[option])
            gainful.option[count] = option
            gainful.board[count] = data.board[option]
            gainful.alight[count] = data.alight[option]
            gainful.min_rank[count] = data.min_rank[option]
            gainful.max_rank[count] = data.max_rank[option]
            gainful.riders[count] = data.riders[trip]
            gainful.gain[count] = data.value[option] - prices[trip]
            count += np.uint64(1)
    return int(np.int64(count))


@subkernel
def _estimate(pricing: Pricing, line: int, num_gainful: int, tolls: Array) -> float:
    """Return the tolls' bound on a line's worth: its seats' tolls, and what riders gain beyond."""
    gainful = pricing.gainful
    rank = pricing.data.rank[line]
    estimate = pricing.data.capacity[line] * tolls[-1]
    for row in range(np.uint64(num_gainful)):
        beyond_toll = gainful.gain[row] - (tolls[gainful.alight[row]] - tolls[gainful.board[row]])
        is_offered = (gainful.min_rank[row] <= rank) & (rank <= gainful.max_rank[row])
        # Multiplying by the tests saves a branch that could not be predicted.
        estimate += gainful.riders[row] * beyond_toll * ((beyond_toll > 0) & is_offered)
    return estimate


@subkernel
def _list_bids(
    pricing: Pricing, line: int, num_gainful: int, tolls: Array, toll_share: float
) -> int:
    """List the bids above a share of their toll, and count them."""
    gainful = pricing.gainful
    work = pricing.work
    rank = pricing.data.rank[line]
    count = np.uint64(0)
    for first in range(0, num_gainful, WORD_BITS):
        are_bids = 0
        for bit in range(min(WORD_BITS, num_gainful - first)):
            row = np.uint64(first + bit)
            toll = tolls[gainful.alight[row]] - tolls[gainful.board[row]]
            is_offered = (gainful.min_rank[row] <= rank) & (rank <= gainful.max_rank[row])
            are_bids |= ((gainful.gain[row] > toll_share * toll) & is_offered) << bit
        while are_bids:
            row = np.uint64(first + first_lane(are_bids))
            are_bids &= are_bids - 1
            work.option[count] = gainful.option[row]
            work.board[count] = gainful.board[row]
            work.alight[count] = gainful.alight[row]
            work.gain[count] = gainful.gain[row]
            work.units[count] = gainful.riders[row]
            count += np.uint64(1)
    return int(np.int64(count))


@subkernel
def _store_set(worths: LineWorths, work: Workspace, line: int, num_bids: int) -> None:
    row = worths.set_first[line]
    for bid in range(num_bids):
        if work.taken[bid]:
            worths.set_option[row] = work.option[bid]
            worths.set_riders[row] = work.taken[bid]
            row += 1
    worths.set_size[line] = row - worths.set_first[line]
