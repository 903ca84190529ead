"""The compiled search for the ways in which a trip can ride a route."""

from typing import NamedTuple

import numpy as np

from rlpp_gtfs.kernels import Array, kernel, subkernel
from rlpp_gtfs.model.legs import Legs, fill_legs

TIE = 1e-3
"""Values closer than this are equal. Driving times are stored in single precision."""


class RouteArrays(NamedTuple):
    """Groups of lines that share their calls, such as one route's frequencies, which are its levels.

    A group's calls are `first_call[group]` onwards, out and then back, and `run_end` is the call after the end of each
    call's direction. Its levels are `first_level[group]` onwards. A level has a mean wait, which falls from level to
    level, or a `start_s` that is not NaN if it is one timetabled departure. In a group of one level, other
    patterns of the route may cut the mean wait, to the larger `wait_share` of a ride's two calls.
    """

    first_call: Array
    stop: Array
    elapsed_s: Array
    run_end: Array
    can_board: Array
    can_alight: Array
    wait_share: Array
    first_level: Array
    wait_s: Array
    start_s: Array


class Valuation(NamedTuple):
    """What each trip accepts, and its value: `base - feeder_weight * feeder - time_weight * door to door`.

    `timetable_wait` is 1 if the wait for a timetabled bus counts towards door to door, and else 0.
    """

    base: Array
    limit_s: Array
    max_feeder_s: Array
    request_s: Array
    feeder_weight: float
    time_weight: float
    timetable_wait: float
    keep_dominated: bool
    best_only: bool


class Rides(NamedTuple):
    """Rides, each open on the levels `lowest` to `highest`. Stops are positions among the group's calls."""

    group: Array
    trip: Array
    board: Array
    alight: Array
    lowest: Array
    highest: Array
    value: Array


class _Ends(NamedTuple):
    """For one trip, each call as a place to board or alight. A ride's figure is the sum of its two ends'."""

    feeder_s: Array
    time_s: Array
    loss: Array
    wait_share: Array


class _Best(NamedTuple):
    """The best ride so far on each level."""

    value: Array
    ride_s: Array
    board: Array
    alight: Array


def new_rides(size: int) -> Rides:
    """Allocate room for rides."""
    wide, narrow = np.int32, np.int16
    return Rides(
        *(np.empty(size, kind) for kind in (wide, wide, narrow, narrow, narrow, narrow, np.float64))
    )


@kernel
def find_rides(
    network: RouteArrays, valuation: Valuation, access: Legs, egress: Legs, trips: Array, out: Rides
) -> int:
    """Write some trips' rides on every group, and return their number. If `out` is too small, the rest are counted."""
    num_stops, num_calls, num_levels = len(access.stop_xy), len(network.stop), len(network.wait_s)
    feeder_in, total_in, feeder_out, total_out = np.empty((4, num_stops))
    on = _Ends(np.empty(num_calls), np.empty(num_calls), np.empty(num_calls), network.wait_share)
    off = _Ends(np.empty(num_calls), np.empty(num_calls), np.empty(num_calls), network.wait_share)
    best = _Best(
        np.empty(num_levels),
        np.empty(num_levels),
        np.empty(num_levels, np.int64),
        np.empty(num_levels, np.int64),
    )
    count = 0
    for trip in trips:
        fill_legs(access, trip, 0, num_stops, feeder_in, total_in)
        fill_legs(egress, trip, 0, num_stops, feeder_out, total_out)
        for group in range(len(network.first_call) - 1):
            first, last = network.first_call[group], network.first_call[group + 1]
            least_in = least_feeder = np.inf
            for call in range(first, last):
                least_feeder = min(least_feeder, least_in + feeder_out[network.stop[call]])
                least_in = (
                    np.inf
                    if call + 1 == network.run_end[call]
                    else min(least_in, feeder_in[network.stop[call]])
                )
            if least_feeder >= valuation.max_feeder_s[trip]:
                continue
            for call in range(first, last):
                stop, elapsed = network.stop[call], network.elapsed_s[call]
                _set_end(
                    on,
                    valuation,
                    call,
                    network.can_board[call],
                    feeder_in[stop],
                    total_in[stop] - elapsed,
                )
                _set_end(
                    off,
                    valuation,
                    call,
                    network.can_alight[call],
                    feeder_out[stop],
                    total_out[stop] + elapsed,
                )
            count = _ride_group(network, valuation, trip, group, on, off, best, out, count)
    return count


@subkernel
def _set_end(
    ends: _Ends, valuation: Valuation, call: int, allowed: bool, feeder_s: float, time_s: float
) -> None:
    usable = allowed and feeder_s < np.inf
    ends.feeder_s[call] = feeder_s if usable else np.inf
    ends.time_s[call] = time_s if usable else np.inf
    ends.loss[call] = (
        valuation.feeder_weight * feeder_s + valuation.time_weight * time_s if usable else np.inf
    )


@subkernel
def _ride_group(
    network: RouteArrays,
    valuation: Valuation,
    trip: int,
    group: int,
    on: _Ends,
    off: _Ends,
    best: _Best,
    out: Rides,
    count: int,
) -> int:
    """Write one trip's rides on one group: the best on each level, or every acceptable one."""
    first, last = network.first_call[group], network.first_call[group + 1]
    first_level, last_level = network.first_level[group], network.first_level[group + 1]
    for level in range(first_level, last_level):
        best.value[level] = 0.0
    shortest_wait_s = (
        network.wait_s[last_level - 1] if np.isnan(network.start_s[first_level]) else 0.0
    )
    least_out = np.inf
    for board in range(last - 2, first - 1, -1):
        least_out = (
            np.inf
            if board + 1 == network.run_end[board]
            else min(least_out, off.feeder_s[board + 1])
        )
        spare_feeder_s = valuation.max_feeder_s[trip] - on.feeder_s[board]
        spare_s = (
            valuation.limit_s[trip] - on.time_s[board] - shortest_wait_s * on.wait_share[board]
        )
        for alight in range(board + 1, network.run_end[board] if least_out < spare_feeder_s else 0):
            may_shorten = alight > board + 1 and not valuation.keep_dominated
            if may_shorten and _no_worse(on, alight - 1, board):
                break
            acceptable = off.feeder_s[alight] < spare_feeder_s and off.time_s[alight] <= spare_s
            if acceptable and not (may_shorten and _no_worse(off, alight - 1, alight)):
                count = _try_levels(
                    network, valuation, trip, group, board, alight, on, off, best, out, count
                )
    for level in range(first_level, last_level):
        if best.value[level] > 0:
            board, alight = best.board[level] - first, best.alight[level] - first
            count = _write(
                out, count, group, trip, board, alight, level - first_level, best.value[level]
            )
    return count


@subkernel
def _try_levels(
    network: RouteArrays,
    valuation: Valuation,
    trip: int,
    group: int,
    board: int,
    alight: int,
    on: _Ends,
    off: _Ends,
    best: _Best,
    out: Rides,
    count: int,
) -> int:
    """Offer one ride on each level whose wait the trip can afford."""
    first, first_level = network.first_call[group], network.first_level[group]
    spare_s = valuation.limit_s[trip] - on.time_s[board] - off.time_s[alight]
    ride_s = network.elapsed_s[alight] - network.elapsed_s[board]
    timetabled = not np.isnan(network.start_s[first_level])
    for level in range(first_level, network.first_level[group + 1]):
        wait_s = network.wait_s[level] * max(on.wait_share[board], off.wait_share[alight])
        if timetabled:
            wait_s = network.start_s[level] - valuation.request_s[trip] - on.time_s[board]
            wait_s = wait_s * valuation.timetable_wait if wait_s >= 0 else np.inf
        value = (
            valuation.base[trip]
            - on.loss[board]
            - off.loss[alight]
            - valuation.time_weight * wait_s
        )
        if wait_s > spare_s or value <= TIE:
            continue
        if not valuation.best_only:
            count = _write(
                out, count, group, trip, board - first, alight - first, level - first_level, value
            )
        elif value > best.value[level] + TIE or (
            value >= best.value[level] - TIE and ride_s < best.ride_s[level]
        ):
            best.value[level], best.ride_s[level] = value, ride_s
            best.board[level], best.alight[level] = board, alight
        elif not timetabled:
            break  # the ride that beats this one is open at every higher frequency too
    return count


@subkernel
def _no_worse(ends: _Ends, inner: int, outer: int) -> bool:
    """Return whether a call that shortens the ride is as good in every other way."""
    as_near = (
        ends.feeder_s[inner] <= ends.feeder_s[outer] and ends.time_s[inner] <= ends.time_s[outer]
    )
    return as_near and ends.wait_share[inner] <= ends.wait_share[outer]


@subkernel
def _write(
    out: Rides, count: int, group: int, trip: int, board: int, alight: int, level: int, value: float
) -> int:
    """Add a ride, or extend the last one if this is the same on the next level."""
    if count >= len(out.trip):
        return count + 1
    last = count - 1
    same_stops = (
        count > 0
        and out.group[last] == group
        and out.board[last] == board
        and out.alight[last] == alight
    )
    if (
        same_stops
        and out.trip[last] == trip
        and out.value[last] == value
        and out.highest[last] == level - 1
    ):
        out.highest[last] = level
        return count
    out.group[count], out.trip[count], out.board[count], out.alight[count] = (
        group,
        trip,
        board,
        alight,
    )
    out.lowest[count], out.highest[count], out.value[count] = level, level, value
    return count + 1
