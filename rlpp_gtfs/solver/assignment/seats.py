"""Who sits on which line, as arrays, and the compiled steps that read and change them."""

from typing import NamedTuple

import numpy as np

from rlpp_gtfs.kernels import Array, lean_kernel, subkernel
from rlpp_gtfs.solver.problem_data import ProblemData

NOBODY = -1
_SLOTS_PER_LOOKUP = 10
"""So many slots can be read in order in the time that it takes to look up one trip's."""


class Seats(NamedTuple):
    """The state of a plan, and of the auction on it.

    Attributes
    ----------
    first_slot
        For each trip, and one more. A trip has a slot for each line that holds some of its riders.
    slot_line, slot_option, slot_riders
        For each slot. An unused one has the line `NOBODY` and no riders.
    free, prices
        For each trip, its riders who are on no line, and its price.
    open_line
        For each route.
    stale
        For each line, whether it has lost riders since it last chose.
    tolls
        For every stop of every line, as the oracle left them.
    claims, best_claim
        Scratch space, with an entry for each slot and then for each trip.
    """

    first_slot: Array
    slot_line: Array
    slot_option: Array
    slot_riders: Array
    free: Array
    prices: Array
    open_line: Array
    stale: Array
    tolls: Array
    claims: Array
    best_claim: Array


@subkernel
def value_after_toll(data: ProblemData, tolls: Array, option: int | np.uint64) -> float:
    """Return an option's value less its toll. `tolls` start at its line's first stop."""
    alight = np.uint16(data.alight[option])
    board = np.uint16(data.board[option])
    return data.value[option] - tolls[alight] + tolls[board]


@subkernel
def holds(seats: Seats, trip: int | np.uint32, line: int) -> bool:
    """Return whether a line carries any of a trip's riders."""
    slots = range(seats.first_slot[trip], seats.first_slot[trip + 1])
    for slot in slots:  # noqa: SIM110 (Numba has no generator expressions)
        if seats.slot_line[slot] == line:
            return True
    return False


@subkernel
def seat(seats: Seats, trip: int, line: int, option: int, riders: int) -> None:
    """Move free riders to a line. If their trip has no slot left, they stay free."""
    target = NOBODY
    for slot in range(seats.first_slot[trip], seats.first_slot[trip + 1]):
        if seats.slot_line[slot] == line and seats.slot_option[slot] == option:
            target = slot
            break
        if target == NOBODY and not seats.slot_riders[slot]:
            target = slot
    if target != NOBODY:
        seats.slot_line[target] = line
        seats.slot_option[target] = option
        seats.slot_riders[target] += riders
        seats.free[trip] -= riders


@subkernel
def unseat(seats: Seats, trip: int, slot: int, riders: int) -> None:
    """Free some of a slot's riders."""
    seats.slot_riders[slot] -= riders
    seats.free[trip] += riders
    if not seats.slot_riders[slot]:
        seats.slot_line[slot] = NOBODY


@lean_kernel
def release(data: ProblemData, seats: Seats, line: int) -> None:
    """Free all of a line's riders."""
    options = range(data.first_option[line], data.end_option[line])
    if _SLOTS_PER_LOOKUP * len(options) > len(seats.slot_line):
        _release_among(data, seats, line, 0, len(seats.slot_line))
        return
    for option in options:
        trip = data.trip[option]
        _release_among(data, seats, line, seats.first_slot[trip], seats.first_slot[trip + 1])


@subkernel
def _release_among(data: ProblemData, seats: Seats, line: int, first: int, end: int) -> None:
    for slot in range(first, end):
        if seats.slot_line[np.uint64(slot)] == line:
            unseat(seats, data.trip[seats.slot_option[slot]], slot, seats.slot_riders[slot])


@lean_kernel
def outlook(data: ProblemData, seats: Seats, lines: Array) -> tuple[float, float]:
    """Return the welfare, and the prices of the free riders and the empty seats."""
    welfare = 0.0
    unsold = 0.0
    for line in lines:
        last_stop = data.first_stop[line + 1] - 1
        unsold += data.capacity[line] * seats.tolls[last_stop]
    for trip in range(len(seats.free)):
        unsold += seats.free[trip] * seats.prices[trip]
    for slot in range(len(seats.slot_line)):
        riders = seats.slot_riders[slot]
        if riders:
            option = seats.slot_option[slot]
            first_stop = data.first_stop[seats.slot_line[slot]]
            board = first_stop + data.board[option]
            alight = first_stop + data.alight[option]
            welfare += riders * data.value[option]
            unsold -= riders * (seats.tolls[alight] - seats.tolls[board])
    return welfare, unsold


@lean_kernel
def raise_to_asking(data: ProblemData, seats: Seats, prices: Array) -> None:
    """Raise each fully seated trip's price to its lowest value after tolls on its own lines."""
    for trip in range(len(prices)):
        lowest = np.inf
        for slot in range(seats.first_slot[trip], seats.first_slot[trip + 1]):
            if seats.slot_riders[slot]:
                tolls = seats.tolls[data.first_stop[seats.slot_line[slot]] :]
                lowest = min(lowest, value_after_toll(data, tolls, seats.slot_option[slot]))
        if not seats.free[trip]:
            prices[trip] = max(prices[trip], lowest)


@lean_kernel
def raise_to_best_offers(data: ProblemData, seats: Seats, lines: Array, offers: Array) -> None:
    """Raise each trip's offer to its best value after tolls on a line that does not carry it."""
    for line in lines:
        tolls = seats.tolls[data.first_stop[line] : data.first_stop[line + 1]]
        rank = data.rank[line]
        for option in range(np.uint64(data.first_option[line]), np.uint64(data.end_option[line])):
            trip = np.uint32(data.trip[option])
            offer = value_after_toll(data, tolls, option)
            is_offered = data.min_rank[option] <= rank <= data.max_rank[option]
            if offer > offers[trip] and is_offered and not holds(seats, trip, line):
                offers[trip] = offer
