"""The auction that assigns riders to open lines.

In turn, each line takes its best set of riders at the trips' prices, by the oracle. A price rises
by a margin when one line takes a rider from another, and falls by one while nobody wants the rider.
The plan is feasible after every step, and when the bidding stops it is optimal to within the
margin. The paper only leaves each drawn rider on their best line, and fills no seat again.
"""

import numpy as np

from rlpp_gtfs.kernels import Array, lean_kernel, subkernel
from rlpp_gtfs.lanes import WORD_BITS, first_lane
from rlpp_gtfs.solver.assignment.seats import (
    NOBODY,
    Seats,
    holds,
    release,
    seat,
    unseat,
    value_after_toll,
)
from rlpp_gtfs.solver.lp.oracle import Workspace, pack
from rlpp_gtfs.solver.lp.worth import near_toll
from rlpp_gtfs.solver.problem_data import ProblemData

OUTRIGHT = -1.0
"""In place of a margin: ignore the prices, and take a rider only where the welfare gains."""
_TOLERANCE = 1e-9


@lean_kernel
def run_auction(
    data: ProblemData, seats: Seats, work: Workspace, lines: Array, passes: int, margin: float
) -> bool:
    """Let each line that wants a change choose again, and lower the free riders' prices.

    Returns whether a whole pass has changed nothing.
    """
    for _ in range(passes):
        at_rest = True
        for line in lines:
            if seats.stale[line] or _wants_more(data, seats, line, margin):
                repack(data, seats, work, line, margin)
                at_rest = False
        for trip in range(len(seats.free)):
            if seats.free[trip] > 0 and seats.prices[trip] > 0:
                seats.prices[trip] = max(seats.prices[trip] - margin * data.best_value[trip], 0.0)
                at_rest = False
        if at_rest:
            return True
    return False


@subkernel
def _wants_more(data: ProblemData, seats: Seats, line: int, margin: float) -> bool:
    """Return whether a rider not on a line is worth more to it than their price and their toll."""
    tolls = seats.tolls[data.first_stop[line] : data.first_stop[line + 1]]
    rank = data.rank[line]
    for option in range(np.uint64(data.first_option[line]), np.uint64(data.end_option[line])):
        trip = np.uint32(data.trip[option])
        value = data.value[option]
        gain = value_after_toll(data, tolls, option) - seats.prices[trip]
        if gain > _TOLERANCE * value and data.min_rank[option] <= rank <= data.max_rank[option]:
            outbids = gain > (margin + _TOLERANCE) * value and not holds(seats, trip, line)
            if outbids or seats.free[trip]:
                return True
    return False


@lean_kernel
def repack(data: ProblemData, seats: Seats, work: Workspace, line: int, margin: float) -> None:
    """Give a line its best riders from among its own, the free ones and those of other lines."""
    tolls = seats.tolls[data.first_stop[line] : data.first_stop[line + 1]]
    num_bids = _list_bids(data, seats, work, line, margin)
    while True:
        pack(work, num_bids, data.capacity[line], tolls)
        if not (data.relaxed and _withdraw_repeats(data, seats, work, num_bids, tolls)):
            break

    # The line lets its own riders go, takes the others from their lines, and seats them all.
    for bid in range(num_bids):
        if work.holder[bid] != NOBODY and seats.slot_line[work.holder[bid]] == line:
            work.holder[bid] = NOBODY
    release(data, seats, line)
    for bid in range(num_bids):
        holder = work.holder[bid]
        if work.taken[bid] and holder != NOBODY:
            option = work.option[bid]
            trip = data.trip[option]
            seats.stale[seats.slot_line[holder]] = True
            seats.prices[trip] += max(margin, 0.0) * data.value[option]
            unseat(seats, trip, holder, work.taken[bid])
    for bid in range(num_bids):
        if work.taken[bid]:
            option = work.option[bid]
            seat(seats, data.trip[option], line, option, work.taken[bid])
    seats.stale[line] = False


@subkernel
def _list_bids(data: ProblemData, seats: Seats, work: Workspace, line: int, margin: float) -> int:
    """List bids for each option's riders: the line's own, the free, and their poorest holder's.

    A bid's `holder` is the slot that its riders would leave. The line's own riders count for a
    margin more, and another line's for a margin less, so that riders do not move for nothing.
    """
    is_outright = margin == OUTRIGHT
    near = work.taken  # which the oracle does not need yet
    num_near = _list_near_toll(data, seats, line, margin, near)
    count = 0
    for option in near[:num_near]:
        trip = data.trip[option]
        value = data.value[option]
        gain = value if is_outright else value - seats.prices[trip]
        edge = 0.0 if is_outright else margin * value
        own_elsewhere = NOBODY  # in a relaxed problem, the line's riders between other stops
        rival = NOBODY
        rival_value = np.inf
        for slot in range(seats.first_slot[trip], seats.first_slot[trip + 1]):
            riders = seats.slot_riders[slot]
            if seats.slot_line[slot] == line and seats.slot_option[slot] == option:
                count = _add_bid(data, work, count, option, slot, gain + edge, riders)
            elif seats.slot_line[slot] == line:
                own_elsewhere = slot
            elif riders and data.value[seats.slot_option[slot]] < rival_value:
                rival = slot
                rival_value = data.value[seats.slot_option[slot]]
        count = _add_bid(data, work, count, option, NOBODY, gain, seats.free[trip])
        if own_elsewhere != NOBODY:
            riders = seats.slot_riders[own_elsewhere]
            count = _add_bid(data, work, count, option, own_elsewhere, gain + edge, riders)
        if rival != NOBODY:
            gain -= rival_value if is_outright else edge
            count = _add_bid(data, work, count, option, rival, gain, seats.slot_riders[rival])
    return count


@subkernel
def _list_near_toll(data: ProblemData, seats: Seats, line: int, margin: float, near: Array) -> int:
    """List a line's options that gain nearly their toll, or all if `OUTRIGHT`, and count them."""
    tolls = seats.tolls[data.first_stop[line] : data.first_stop[line + 1]]
    rank = data.rank[line]
    is_outright = margin == OUTRIGHT
    share = near_toll(data, line)
    count = 0
    end = data.end_option[line]
    for first in range(data.first_option[line], end, WORD_BITS):
        are_near = 0
        for bit in range(min(WORD_BITS, end - first)):
            option = np.uint64(first + bit)
            gain = data.value[option] * (1 + margin) - seats.prices[np.uint32(data.trip[option])]
            toll = data.value[option] - value_after_toll(data, tolls, option)
            is_offered = (data.min_rank[option] <= rank) & (rank <= data.max_rank[option])
            are_near |= (((gain > share * toll) | is_outright) & is_offered) << bit
        while are_near:
            near[np.uint64(count)] = first + first_lane(are_near)
            are_near &= are_near - 1
            count += 1
    return count


@subkernel
def _add_bid(
    data: ProblemData, work: Workspace, bid: int, option: int, holder: int, gain: float, riders: int
) -> int:
    """Write a bid if it is of any use, and return the number of bids."""
    if riders <= 0 or gain <= 0:
        return bid
    work.option[bid] = option
    work.holder[bid] = holder
    work.gain[bid] = gain
    work.units[bid] = riders
    work.board[bid] = data.board[option]
    work.alight[bid] = data.alight[option]
    return bid + 1


@subkernel
def _withdraw_repeats(
    data: ProblemData, seats: Seats, work: Workspace, num_bids: int, tolls: Array
) -> bool:
    """Where the same riders were taken on several options, withdraw all bids for them but the best.

    Returns whether there were any.
    """
    for bid in range(num_bids):
        source = _source(data, seats, work, bid)
        seats.claims[source] = 0
        seats.best_claim[source] = NOBODY
    for bid in range(num_bids):
        if work.taken[bid]:
            source = _source(data, seats, work, bid)
            seats.claims[source] += work.taken[bid]
            best = seats.best_claim[source]
            if best == NOBODY or _net_gain(work, tolls, bid) > _net_gain(work, tolls, best):
                seats.best_claim[source] = bid
    has_repeats = False
    for bid in range(num_bids):
        source = _source(data, seats, work, bid)
        trip = data.trip[work.option[bid]]
        available = seats.free[trip] if work.holder[bid] == NOBODY else seats.slot_riders[source]
        if seats.claims[source] > available:
            has_repeats = True
            if bid != seats.best_claim[source]:
                work.units[bid] = 0
    return has_repeats


@subkernel
def _source(data: ProblemData, seats: Seats, work: Workspace, bid: int) -> int:
    """Return where a bid's riders come from, as an entry of `claims`: a slot, or else a trip."""
    if work.holder[bid] != NOBODY:
        return work.holder[bid]
    return len(seats.slot_line) + data.trip[work.option[bid]]


@subkernel
def _net_gain(work: Workspace, tolls: Array, bid: int) -> float:
    return work.gain[bid] - tolls[work.alight[bid]] + tolls[work.board[bid]]
