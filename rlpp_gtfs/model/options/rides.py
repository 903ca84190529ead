"""The compiled search for the ways in which a trip can ride a route.

It finds the paper's trip options and their values (Section 3.1), and is the first step of its
Algorithm 1. A ride's feeder time, total time and value are each a sum of one term for where it
boards and one for where it alights. So the terms are worked out once for each call, and most pairs
of calls are ruled out without being valued. No ride is skipped unless a shorter one is as good.
"""

from typing import NamedTuple

import numpy as np

from rlpp_gtfs.kernels import Array, kernel, subkernel
from rlpp_gtfs.model.objectives import TIE, Valuation
from rlpp_gtfs.model.options.legs import Legs, fill_legs
from rlpp_gtfs.model.options.route_arrays import RouteArrays
from rlpp_gtfs.solver.problem_data import OPTION_TYPES


class Rides(NamedTuple):
    """The solver's `OptionColumns`, each with its menu. Stops are places among the menu's calls."""

    menu: Array
    trip: Array
    board: Array
    alight: Array
    min_rank: Array
    max_rank: Array
    value: Array


class _Ends(NamedTuple):
    """For one trip, each call's terms as a place to board, or as a place to alight."""

    feeder_s: Array
    time_s: Array
    loss: Array
    wait_share: Array


class _Best(NamedTuple):
    """One trip's best ride so far on each line."""

    value: Array
    ride_s: Array
    board: Array
    alight: Array


class _Search(NamedTuple):
    """What the search reads, its scratch space, and the rides that it has written."""

    routes: RouteArrays
    valuation: Valuation
    on: _Ends
    off: _Ends
    best: _Best
    out: Rides


class _Ride(NamedTuple):
    """A trip between two calls of a menu."""

    menu: int
    trip: int
    board: int
    alight: int


def new_rides(size: int) -> Rides:
    """Allocate room for rides."""
    columns = {name: np.empty(size, kind) for name, kind in OPTION_TYPES.items()}
    return Rides(menu=np.empty(size, np.int32), **columns)


@kernel
def find_rides(
    routes: RouteArrays, valuation: Valuation, access: Legs, egress: Legs, trips: Array, out: Rides
) -> int:
    """Write some trips' rides on every menu, and count them, also those that `out` cannot hold."""
    num_stops = len(access.stop_xy)
    num_calls = len(routes.stop)
    num_lines = len(routes.wait_s)
    feeder_in, total_in, feeder_out, total_out = np.empty((4, num_stops))
    on = _Ends(np.empty(num_calls), np.empty(num_calls), np.empty(num_calls), routes.wait_share)
    off = _Ends(np.empty(num_calls), np.empty(num_calls), np.empty(num_calls), routes.wait_share)
    best = _Best(
        np.empty(num_lines),
        np.empty(num_lines),
        np.empty(num_lines, np.int64),
        np.empty(num_lines, np.int64),
    )
    search = _Search(routes, valuation, on, off, best, out)
    count = 0
    for trip in trips:
        fill_legs(access, trip, 0, num_stops, feeder_in, total_in)
        fill_legs(egress, trip, 0, num_stops, feeder_out, total_out)
        for menu in range(len(routes.first_call) - 1):
            if _least_feeder_s(routes, menu, feeder_in, feeder_out) >= valuation.max_feeder_s[trip]:
                continue
            for call in range(routes.first_call[menu], routes.first_call[menu + 1]):
                stop = routes.stop[call]
                # The two ends' times add up to the journey's, as the elapsed times leave the ride.
                on_s = total_in[stop] - routes.elapsed_s[call]
                off_s = total_out[stop] + routes.elapsed_s[call]
                _set_end(on, valuation, call, routes.can_board[call], feeder_in[stop], on_s)
                _set_end(off, valuation, call, routes.can_alight[call], feeder_out[stop], off_s)
            count = _search_menu(search, trip, menu, count)
    return count


@subkernel
def _least_feeder_s(routes: RouteArrays, menu: int, feeder_in: Array, feeder_out: Array) -> float:
    """Return the least feeder driving of any ride on a menu, which rules out most menus."""
    least = np.inf
    least_in = np.inf
    for call in range(routes.first_call[menu], routes.first_call[menu + 1]):
        stop = routes.stop[call]
        least = min(least, least_in + feeder_out[stop])
        is_terminal = call + 1 == routes.run_end[call]
        least_in = np.inf if is_terminal else min(least_in, feeder_in[stop])
    return least


@subkernel
def _set_end(
    ends: _Ends, valuation: Valuation, call: int, allowed: bool, feeder_s: float, time_s: float
) -> None:
    if allowed and feeder_s < np.inf:
        ends.feeder_s[call] = feeder_s
        ends.time_s[call] = time_s
        ends.loss[call] = valuation.feeder_weight * feeder_s + valuation.time_weight * time_s
    else:
        ends.feeder_s[call] = np.inf
        ends.time_s[call] = np.inf
        ends.loss[call] = np.inf


@subkernel
def _search_menu(search: _Search, trip: int, menu: int, count: int) -> int:
    """Write one trip's rides on one menu: the best on each line, or every acceptable one."""
    routes, valuation, on, off, best, _ = search
    first_line = routes.first_line[menu]
    end_line = routes.first_line[menu + 1]
    for line in range(first_line, end_line):
        best.value[line] = 0.0
    shortest_wait_s = routes.wait_s[end_line - 1] if np.isnan(routes.start_s[first_line]) else 0.0

    # Boarding calls are taken last to first, so the least feeder drive from any later one is known.
    least_out_s = np.inf
    for board in range(routes.first_call[menu + 1] - 2, routes.first_call[menu] - 1, -1):
        is_terminal = board + 1 == routes.run_end[board]
        least_out_s = np.inf if is_terminal else min(least_out_s, off.feeder_s[board + 1])
        spare_feeder_s = valuation.max_feeder_s[trip] - on.feeder_s[board]
        if least_out_s >= spare_feeder_s:
            continue
        least_wait_s = shortest_wait_s * on.wait_share[board]
        spare_s = valuation.limit_s[trip] - on.time_s[board] - least_wait_s
        for alight in range(board + 1, routes.run_end[board]):
            may_shorten = alight > board + 1 and not valuation.keep_dominated
            if may_shorten and _no_worse(on, alight - 1, board):
                break  # this ride and all longer ones had better board there
            is_acceptable = off.feeder_s[alight] < spare_feeder_s and off.time_s[alight] <= spare_s
            if is_acceptable and not (may_shorten and _no_worse(off, alight - 1, alight)):
                count = _try_lines(search, _Ride(menu, trip, board, alight), count)

    for line in range(first_line, end_line):
        if best.value[line] > 0:
            ride = _Ride(menu, trip, best.board[line], best.alight[line])
            count = _write(search, ride, line, best.value[line], count)
    return count


@subkernel
def _try_lines(search: _Search, ride: _Ride, count: int) -> int:
    """Offer one ride on each line whose wait the trip can afford.

    Keeping the best applies the rule of the solver's `best_options` as the rides come, because all
    of them together would not fit in memory.
    """
    routes, valuation, on, off, best, _ = search
    menu, trip, board, alight = ride
    spare_s = valuation.limit_s[trip] - on.time_s[board] - off.time_s[alight]
    ride_s = routes.elapsed_s[alight] - routes.elapsed_s[board]
    value_without_wait = valuation.base[trip] - on.loss[board] - off.loss[alight]
    is_timetabled = not np.isnan(routes.start_s[routes.first_line[menu]])
    for line in range(routes.first_line[menu], routes.first_line[menu + 1]):
        if is_timetabled:
            early_s = routes.start_s[line] - valuation.request_s[trip] - on.time_s[board]
            wait_s = early_s * valuation.timetable_wait if early_s >= 0 else np.inf
        else:
            wait_s = routes.wait_s[line] * max(on.wait_share[board], off.wait_share[alight])
        value = value_without_wait - valuation.time_weight * wait_s
        if wait_s > spare_s or value <= TIE:
            continue
        if not valuation.best_only:
            count = _write(search, ride, line, value, count)
            continue
        is_better = value > best.value[line] + TIE
        is_as_good = value >= best.value[line] - TIE
        if is_better or (is_as_good and ride_s < best.ride_s[line]):
            best.value[line] = value
            best.ride_s[line] = ride_s
            best.board[line] = board
            best.alight[line] = alight
        elif not is_timetabled:
            break  # the ride that beats this one is open at every higher frequency too
    return count


@subkernel
def _no_worse(ends: _Ends, inner: int, outer: int) -> bool:
    """Return whether a call that shortens the ride is as good in every other way."""
    return (
        ends.feeder_s[inner] <= ends.feeder_s[outer]
        and ends.time_s[inner] <= ends.time_s[outer]
        and ends.wait_share[inner] <= ends.wait_share[outer]
    )


@subkernel
def _write(search: _Search, ride: _Ride, line: int, value: float, count: int) -> int:
    """Add a ride, or extend the last one if this is the same on the next line. Return the count."""
    out = search.out
    if count >= len(out.trip):
        return count + 1
    first_call = search.routes.first_call[ride.menu]
    board = ride.board - first_call
    alight = ride.alight - first_call
    rank = line - search.routes.first_line[ride.menu]
    last = count - 1
    if (
        count > 0
        and out.menu[last] == ride.menu
        and out.board[last] == board
        and out.alight[last] == alight
        and out.trip[last] == ride.trip
        and out.value[last] == value
        and out.max_rank[last] == rank - 1
    ):
        out.max_rank[last] = rank
        return count
    out.menu[count] = ride.menu
    out.trip[count] = ride.trip
    out.board[count] = board
    out.alight[count] = alight
    out.min_rank[count] = rank
    out.max_rank[count] = rank
    out.value[count] = value
    return count + 1
