"""The auction that assigns riders to open lines.

In turn, each line takes its best set of riders at the trips' prices, by the oracle. A price rises by a margin when
one line takes a rider from another, and falls by one while nobody wants the rider. The plan is feasible after every
step, and when the bidding stops it is optimal to within the margin.
"""

from typing import NamedTuple

import numpy as np

from rlpp_gtfs.kernels import Array, lean_kernel, subkernel
from rlpp_gtfs.solver.lp.oracle import Workspace, pack
from rlpp_gtfs.solver.lp.pricing import NEAR_TOLL
from rlpp_gtfs.solver.problem_data import ProblemData

NOBODY = -1
OUTRIGHT = -1.0
"""In place of a margin: ignore the prices, and take a rider only where the welfare gains."""


class Seats(NamedTuple):
    """The state of a plan.

    Trip `t` has the slots from `first_slot[t]`, one for each line that holds some of its riders, and `free[t]` riders
    on no line. A `stale` line has lost riders since it last chose. The claims are scratch space.
    """

    first_slot: Array
    claims: Array
    best_claim: Array
    slot_line: Array
    slot_option: Array
    slot_riders: Array
    free: Array
    prices: Array
    open_line: Array
    stale: Array
    tolls: Array


@lean_kernel
def outlook(data: ProblemData, seats: Seats, lines: Array) -> tuple[float, float]:
    """Return the welfare, and the prices of the free riders and the empty seats."""
    welfare = unsold = 0.0
    for line in lines:
        unsold += data.capacity[line] * seats.tolls[data.first_stop[line + 1] - 1]
    for trip in range(len(seats.free)):
        unsold += seats.free[trip] * seats.prices[trip]
    for slot in range(len(seats.slot_line)):
        if seats.slot_riders[slot]:
            option, first = seats.slot_option[slot], data.first_stop[seats.slot_line[slot]]
            welfare += seats.slot_riders[slot] * data.value[option]
            toll = (
                seats.tolls[first + data.alight[option]] - seats.tolls[first + data.board[option]]
            )
            unsold -= seats.slot_riders[slot] * toll
    return welfare, unsold


@lean_kernel
def run_auction(
    data: ProblemData, seats: Seats, work: Workspace, lines: Array, passes: int, margin: float
) -> bool:
    """Let each line that wants a change choose again, and lower the free riders' prices. Return whether none did."""
    for _ in range(passes):
        at_rest = True
        for line in lines:
            if seats.stale[line] or _wants_more(data, seats, line, margin):
                repack(data, seats, work, line, margin)
                at_rest = False
        for trip in range(len(seats.free)):
            if seats.free[trip] > 0 and seats.prices[trip] > 0:
                seats.prices[trip] = max(seats.prices[trip] - margin * data.top_value[trip], 0.0)
                at_rest = False
        if at_rest:
            return True
    return False


@subkernel
def _surplus(data: ProblemData, tolls: Array, option: int) -> float:
    return (
        data.value[option]
        - tolls[np.uint16(data.alight[option])]
        + tolls[np.uint16(data.board[option])]
    )


@subkernel
def _holds(seats: Seats, trip: int | np.uint32, line: int) -> bool:
    for slot in range(seats.first_slot[trip], seats.first_slot[trip + 1]):  # noqa: SIM110 (Numba has no generators)
        if seats.slot_line[slot] == line:
            return True
    return False


@subkernel
def _wants_more(data: ProblemData, seats: Seats, line: int, margin: float) -> bool:
    """Return whether some rider whom a line does not carry is worth more to it than their price and their toll."""
    tolls, level = seats.tolls[data.first_stop[line] : data.first_stop[line + 1]], data.level[line]
    for option in range(np.uint64(data.first[line]), np.uint64(data.last[line])):
        trip = np.uint32(data.trip[option])
        gain = _surplus(data, tolls, option) - seats.prices[trip]
        if (
            gain > 1e-9 * data.value[option]
            and data.lowest[option] <= level <= data.highest[option]
        ):
            outbids = gain > (margin + 1e-9) * data.value[option] and not _holds(seats, trip, line)
            if outbids or seats.free[trip]:
                return True
    return False


@lean_kernel
def raise_to_asking(data: ProblemData, seats: Seats, prices: Array) -> None:
    """Raise each fully seated trip's price to its lowest value after tolls on a line that carries it."""
    for trip in range(len(prices)):
        lowest = np.inf
        for slot in range(seats.first_slot[trip], seats.first_slot[trip + 1]):
            if seats.slot_riders[slot]:
                tolls = seats.tolls[data.first_stop[seats.slot_line[slot]] :]
                lowest = min(lowest, _surplus(data, tolls, seats.slot_option[slot]))
        if not seats.free[trip]:
            prices[trip] = max(prices[trip], lowest)


@lean_kernel
def best_offers(data: ProblemData, seats: Seats, lines: Array, offers: Array) -> None:
    """Raise each trip's offer to its best value after tolls on a line that does not carry it."""
    for line in lines:
        tolls, level = (
            seats.tolls[data.first_stop[line] : data.first_stop[line + 1]],
            data.level[line],
        )
        for option in range(np.uint64(data.first[line]), np.uint64(data.last[line])):
            trip, offer = np.uint32(data.trip[option]), _surplus(data, tolls, option)
            on_level = data.lowest[option] <= level <= data.highest[option]
            if offer > offers[trip] and on_level and not _holds(seats, trip, line):
                offers[trip] = offer


@lean_kernel
def repack(data: ProblemData, seats: Seats, work: Workspace, line: int, margin: float) -> None:
    """Give a line its best riders from among its own, the free ones and those of other lines."""
    tolls = seats.tolls[data.first_stop[line] : data.first_stop[line + 1]]
    num_bids = _list_bids(data, seats, work, line, margin)
    pack(work, num_bids, data.capacity[line], tolls)
    while data.relaxed and _withdraw_repeats(data, seats, work, num_bids, tolls):
        pack(work, num_bids, data.capacity[line], tolls)
    for bid in range(num_bids):
        if work.holder[bid] != NOBODY and seats.slot_line[work.holder[bid]] == line:
            work.holder[bid] = NOBODY
    release(data, seats, line)
    for bid in range(num_bids):
        option, holder, trip = work.option[bid], work.holder[bid], data.trip[work.option[bid]]
        if work.taken[bid] and holder != NOBODY:
            seats.stale[seats.slot_line[holder]] = True
            seats.prices[trip] += max(margin, 0.0) * data.value[option]
            _unseat(seats, trip, holder, work.taken[bid])
    for bid in range(num_bids):
        if work.taken[bid]:
            _seat(seats, data.trip[work.option[bid]], line, work.option[bid], work.taken[bid])
    seats.stale[line] = False


@subkernel
def _withdraw_repeats(
    data: ProblemData, seats: Seats, work: Workspace, num_bids: int, tolls: Array
) -> bool:
    """Where the same riders were taken on several options, keep the best and withdraw their other bids for good.

    Returns whether there were any. `claims` and `best_claim` have an entry for each slot, and then for each trip.
    """
    num_slots, repeated = len(seats.slot_line), False
    for step in range(3):
        for bid in range(num_bids):
            holder, trip = work.holder[bid], data.trip[work.option[bid]]
            source = num_slots + trip if holder == NOBODY else holder
            if step == 0:
                seats.claims[source], seats.best_claim[source] = 0, NOBODY
            elif step == 1 and work.taken[bid]:
                seats.claims[source] += work.taken[bid]
                best = seats.best_claim[source]
                if best == NOBODY or _margin_of(work, tolls, bid) > _margin_of(work, tolls, best):
                    seats.best_claim[source] = bid
            elif step == 2 and seats.claims[source] > (
                seats.free[trip] if holder == NOBODY else seats.slot_riders[holder]
            ):
                repeated = True
                if bid != seats.best_claim[source]:
                    work.units[bid] = 0
    return repeated


@subkernel
def _margin_of(work: Workspace, tolls: Array, bid: int) -> float:
    return work.gain[bid] - tolls[work.alight[bid]] + tolls[work.board[bid]]


@subkernel
def _list_bids(data: ProblemData, seats: Seats, work: Workspace, line: int, margin: float) -> int:
    """List bids for each option's riders: the line's own, the free ones, and those of their poorest holder."""
    tolls, level = seats.tolls[data.first_stop[line] : data.first_stop[line + 1]], data.level[line]
    outright, count, num_gainful, gainful = margin == OUTRIGHT, 0, 0, work.taken
    for option in range(np.uint64(data.first[line]), np.uint64(data.last[line])):
        gainful[np.uint64(num_gainful)] = option
        gain = data.value[option] * (1 + margin) - seats.prices[np.uint32(data.trip[option])]
        near = gain > NEAR_TOLL * (data.value[option] - _surplus(data, tolls, option))
        num_gainful += (
            (near | outright) & (data.lowest[option] <= level) & (level <= data.highest[option])
        )
    for option in gainful[:num_gainful]:
        trip, value, rival, rival_value = data.trip[option], data.value[option], NOBODY, np.inf
        own_elsewhere = (
            NOBODY  # in a relaxed pool, riders whom the line carries between other stops
        )
        gain, edge = (value, 0.0) if outright else (value - seats.prices[trip], margin * value)
        for slot in range(seats.first_slot[trip], seats.first_slot[trip + 1]):
            if seats.slot_line[slot] == line and seats.slot_option[slot] == option:
                count = _add_bid(
                    data, work, count, option, slot, gain + edge, seats.slot_riders[slot]
                )
            elif seats.slot_line[slot] == line:
                own_elsewhere = slot
            elif seats.slot_riders[slot] and data.value[seats.slot_option[slot]] < rival_value:
                rival, rival_value = slot, data.value[seats.slot_option[slot]]
        count = _add_bid(data, work, count, option, NOBODY, gain, seats.free[trip])
        if own_elsewhere != NOBODY:
            count = _add_bid(
                data,
                work,
                count,
                option,
                own_elsewhere,
                gain + edge,
                seats.slot_riders[own_elsewhere],
            )
        if rival != NOBODY:
            gain -= rival_value if outright else edge
            count = _add_bid(data, work, count, option, rival, gain, seats.slot_riders[rival])
    return count


@subkernel
def _add_bid(
    data: ProblemData, work: Workspace, bid: int, option: int, holder: int, gain: float, riders: int
) -> int:
    work.option[bid], work.holder[bid], work.gain[bid], work.units[bid] = (
        option,
        holder,
        gain,
        riders,
    )
    work.board[bid], work.alight[bid] = data.board[option], data.alight[option]
    return bid + (gain > 0 and riders > 0)


@subkernel
def _seat(seats: Seats, trip: int, line: int, option: int, riders: int) -> None:
    """Move free riders to a line. If their trip has no slot left, they stay free."""
    target = NOBODY
    for slot in range(seats.first_slot[trip], seats.first_slot[trip + 1]):
        if seats.slot_line[slot] == line and seats.slot_option[slot] == option:
            target = slot
            break
        if target == NOBODY and not seats.slot_riders[slot]:
            target = slot
    if target != NOBODY:
        seats.slot_line[target], seats.slot_option[target] = line, option
        seats.slot_riders[target] += riders
        seats.free[trip] -= riders


@subkernel
def _unseat(seats: Seats, trip: int, slot: int, riders: int) -> None:
    seats.slot_riders[slot] -= riders
    seats.free[trip] += riders
    if not seats.slot_riders[slot]:
        seats.slot_line[slot] = NOBODY


@lean_kernel
def release(data: ProblemData, seats: Seats, line: int) -> None:
    """Free all of a line's riders."""
    for slot in range(len(seats.slot_line)):
        if seats.slot_line[slot] == line:
            _unseat(seats, data.trip[seats.slot_option[slot]], slot, seats.slot_riders[slot])
