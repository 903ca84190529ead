"""The compiled search for the ways in which a trip can ride a route.

It finds the paper's trip options and their values (Section 3.1), and is the first step of its
Algorithm 1. A ride's feeder time, total time and value are each a sum of one term for where it
boards and one for where it alights. So the terms are worked out once for each call, and most pairs
of calls are ruled out without being valued. No ride is skipped unless a shorter one is as good.

Most menus need too much feeder driving for most trips. That is tested for sixteen trips at once,
on the menus that have a stop within reach of their origins, and one of their destinations.
"""

from typing import NamedTuple

import numpy as np

from rlpp_gtfs.kernels import Array, lean_kernel, subkernel
from rlpp_gtfs.lanes import (
    LANES,
    WORD_BITS,
    below,
    first_lane,
    lane_rows,
    lesser,
    load,
    plus,
    spread,
    store,
)
from rlpp_gtfs.model.objectives import TIE, Valuation
from rlpp_gtfs.model.options.legs import LegLanes, Legs, fill_lanes, new_leg_lanes, whole_leg_s
from rlpp_gtfs.model.options.route_arrays import RouteArrays
from rlpp_gtfs.solver.problem_data import OPTION_TYPES, OptionColumns

_MOST, _LEAST, _LEAST_IN, _LEAST_OUT = range(4)
"""The rows of the feeder driving that trips accept, and of the least that a menu needs."""
_SLACK_S = 8 * TIE
"""Covers ties, and the error of single precision."""


class Rides(NamedTuple):
    """The solver's `OptionColumns`, each with its menu. Stops are places among the menu's calls.

    `feeder_s` is empty unless feeders are paid for.
    """

    menu: Array
    trip: Array
    board: Array
    alight: Array
    min_rank: Array
    max_rank: Array
    value: Array
    feeder_s: Array

    def select(self, rows: Array | slice) -> "Rides":
        """Return some of the rides."""
        return Rides(*(column[rows] if len(column) else column for column in self))

    def as_options(self) -> OptionColumns:
        """Return the same columns without the menus. An option's cost is its feeder driving."""
        columns = {name: getattr(self, name) for name in OPTION_TYPES}
        return OptionColumns(**columns, option_cost=self.feeder_s)


class _Ends(NamedTuple):
    """One trip's places to board on a menu, or to alight: the first `size[0]` entries of `call`.

    The other arrays have an entry for every call: its terms, and whether riders may use it.
    """

    call: Array
    size: Array
    feeder_s: Array
    time_s: Array
    loss: Array
    wait_share: Array
    is_open: Array


class _Best(NamedTuple):
    """One trip's best ride so far on each line."""

    value: Array
    feeder_s: Array
    ride_s: Array
    board: Array
    alight: Array


class RideSearch(NamedTuple):
    """What one thread's search reads, and its scratch space."""

    routes: RouteArrays
    valuation: Valuation
    access: Legs
    egress: Legs
    drives_in: LegLanes
    drives_out: LegLanes
    driving: Array
    in_reach: Array
    on: _Ends
    off: _Ends
    best: _Best


class _Ride(NamedTuple):
    """A trip between two calls of a menu."""

    menu: int
    trip: int
    board: int
    alight: int


def new_rides(size: int, *, with_feeders: bool) -> Rides:
    """Allocate room for rides."""
    columns = {name: np.empty(size, kind) for name, kind in OPTION_TYPES.items()}
    return Rides(menu=np.empty(size, np.int32), **columns, feeder_s=np.empty(size * with_feeders))


def new_ride_search(
    routes: RouteArrays, valuation: Valuation, access: Legs, egress: Legs
) -> RideSearch:
    """Allocate space for one thread."""

    def new_ends(is_open: Array) -> _Ends:
        feeder_s, time_s, loss = np.empty((3, len(routes.stop)))
        call = np.empty(len(routes.stop) + 1, np.int64)
        return _Ends(
            call, np.zeros(1, np.int64), feeder_s, time_s, loss, routes.wait_share, is_open
        )

    num_lines = len(routes.wait_s)
    best = _Best(*np.empty((3, num_lines)), *np.empty((2, num_lines), np.int64))
    drives = new_leg_lanes(access), new_leg_lanes(egress)
    ends = new_ends(routes.can_board), new_ends(routes.can_alight)
    in_reach = np.empty((2, routes.menus_at.shape[1]), np.int64)
    return RideSearch(
        routes, valuation, access, egress, *drives, lane_rows(4), in_reach, *ends, best
    )


@lean_kernel
def find_rides(search: RideSearch, trips: Array, out: Rides) -> int:
    """Write some trips' rides on every menu, and count them, also those that `out` cannot hold."""
    valuation = search.valuation
    driving = search.driving
    # Where only driving counts, the best ride has the least, unless that one takes too long.
    least_is_best = valuation.best_only and valuation.feeder_weight > 0 == valuation.time_weight
    from_origins = search.in_reach[0]
    from_destinations = search.in_reach[1]
    count = 0
    for first in range(0, len(trips), LANES):
        own = trips[first : first + LANES]
        store(driving, _MOST, spread(0.0))
        for lane, trip in enumerate(own):
            driving[_MOST, lane] = valuation.max_feeder_s[trip] + _SLACK_S
        store(search.drives_in.space.limit, 0, load(driving, _MOST))
        store(search.drives_out.space.limit, 0, load(driving, _MOST))
        fill_lanes(search.access, search.drives_in, own)
        fill_lanes(search.egress, search.drives_out, own)
        _mark_menus_in_reach(search, search.drives_in.feeder_s, from_origins)
        _mark_menus_in_reach(search, search.drives_out.feeder_s, from_destinations)

        for menu in range(len(search.routes.first_call) - 1):
            word, bit = divmod(menu, WORD_BITS)
            if not (from_origins[word] & from_destinations[word]) >> bit & 1:
                continue
            hopeful = _screen(search, menu)
            while hopeful:
                lane = first_lane(hopeful)
                hopeful &= hopeful - 1
                trip = own[lane]
                most_s = valuation.max_feeder_s[trip]
                tried_s = min(driving[_LEAST, lane] + _SLACK_S, most_s) if least_is_best else most_s
                end_line = search.routes.first_line[menu + 1]
                while end_line > search.routes.first_line[menu]:
                    _set_ends(search, trip, lane, menu, tried_s)
                    count = _search_menu(search, out, trip, menu, end_line, tried_s, count)
                    if tried_s == most_s:
                        break
                    tried_s = most_s
                    end_line = _end_of_lines_without_ride(search, menu)
                count = _write_best(search, out, trip, menu, count)
    return count


@subkernel
def _mark_menus_in_reach(search: RideSearch, drives_s: Array, in_reach: Array) -> None:
    """Set the bits of the menus with a stop to which any lane accepts the drive."""
    menus_at = search.routes.menus_at
    most_s = load(search.driving, _MOST)
    for word in range(len(in_reach)):
        in_reach[word] = 0
    for stop in range(len(menus_at)):
        if below(load(drives_s, stop), most_s):
            for word in range(len(in_reach)):
                in_reach[word] |= menus_at[stop, word]


@subkernel
def _screen(search: RideSearch, menu: int) -> int:
    """Find each lane's least feeder driving on a menu. Return the lanes that accept so much."""
    routes = search.routes
    least = least_in = least_out = spread(np.inf)
    call = routes.first_call[menu]
    while call < routes.first_call[menu + 1]:
        before = spread(np.inf)
        for stop in routes.stop[call : routes.run_end[call]]:
            feeder_out = load(search.drives_out.feeder_s, stop)
            least = lesser(least, plus(before, feeder_out))
            least_out = lesser(least_out, feeder_out)
            before = lesser(before, load(search.drives_in.feeder_s, stop))
        least_in = lesser(least_in, before)
        call = routes.run_end[call]
    store(search.driving, _LEAST, least)
    store(search.driving, _LEAST_IN, least_in)
    store(search.driving, _LEAST_OUT, least_out)
    return below(least, load(search.driving, _MOST))


@subkernel
def _set_ends(search: RideSearch, trip: int, lane: int, menu: int, most_s: float) -> None:
    """List the calls at which a ride within some feeder driving could board, or alight.

    The two ends' times add up to the journey's, as the elapsed times leave the ride.
    """
    routes = search.routes
    calls = routes.first_call[menu], routes.first_call[menu + 1]
    most_in_s = most_s - search.driving[_LEAST_OUT, lane]
    most_out_s = most_s - search.driving[_LEAST_IN, lane]
    drives_in_s = search.drives_in.feeder_s[:, lane]
    drives_out_s = search.drives_out.feeder_s[:, lane]
    _list_calls(routes, calls, drives_in_s, most_in_s, search.on)
    _list_calls(routes, calls, drives_out_s, most_out_s, search.off)
    _set_terms(search, search.on, search.access, drives_in_s, trip)
    _set_terms(search, search.off, search.egress, drives_out_s, trip)


@subkernel
def _list_calls(
    routes: RouteArrays, calls: tuple[int, int], drives_s: Array, most_s: float, ends: _Ends
) -> None:
    """List those from a first call to an end that riders may use, and that are within a drive."""
    start, end = calls
    size = np.uint64(0)
    for first in range(start, end, WORD_BITS):
        are_near = 0
        for bit in range(min(WORD_BITS, end - first)):
            are_near |= (drives_s[np.uint64(routes.stop[np.uint64(first + bit)])] < most_s) << bit
        while are_near:
            call = first + first_lane(are_near)
            are_near &= are_near - 1
            if ends.is_open[np.uint64(call)]:
                ends.call[size] = call
                size += np.uint64(1)
    ends.size[0] = size


@subkernel
def _set_terms(search: RideSearch, ends: _Ends, legs: Legs, drives_s: Array, trip: int) -> None:
    routes = search.routes
    valuation = search.valuation
    for listed in ends.call[: ends.size[0]]:
        call = np.uint64(listed)
        stop = np.uint64(routes.stop[call])
        feeder_s = np.float64(drives_s[stop])
        time_s = whole_leg_s(legs, trip, stop, feeder_s) - legs.sign * routes.elapsed_s[call]
        ends.feeder_s[call] = feeder_s
        ends.time_s[call] = time_s
        ends.loss[call] = valuation.feeder_weight * feeder_s + valuation.time_weight * time_s


@subkernel
def _search_menu(
    search: RideSearch, out: Rides, trip: int, menu: int, end_line: int, most_s: float, count: int
) -> int:
    """Find one trip's best ride on a menu's lines before `end_line`, or write every ride."""
    routes = search.routes
    valuation = search.valuation
    on = search.on
    off = search.off
    first_line = routes.first_line[menu]
    for line in range(first_line, end_line):
        search.best.value[line] = 0.0
    shortest_wait_s = routes.wait_s[end_line - 1] if np.isnan(routes.start_s[first_line]) else 0.0
    may_shorten = not valuation.keep_dominated

    first_off = off.size[0]
    least_off_s = least_off_loss = np.inf  # of the calls after the boarding one
    for entry in range(on.size[0] - 1, -1, -1):
        board = on.call[entry]
        while first_off and off.call[first_off - 1] > board:
            first_off -= 1
            least_off_s = min(least_off_s, off.time_s[off.call[first_off]])
            least_off_loss = min(least_off_loss, off.loss[off.call[first_off]])
        least_wait_s = shortest_wait_s * on.wait_share[board]
        spare_s = valuation.limit_s[trip] - on.time_s[board] - least_wait_s
        if least_off_s > spare_s:
            continue
        longest_wait_s = spare_s + least_wait_s - least_off_s
        to_beat = _least_best(search, first_line, end_line, longest_wait_s / on.wait_share[board])
        spare_loss = valuation.base[trip] - on.loss[board] - to_beat + 2 * TIE
        if least_off_loss > spare_loss:
            continue

        last = routes.run_end[board] - 1
        for later in on.call[entry + 1 : on.size[0]]:
            if later >= last:
                break
            if may_shorten and _no_worse(on, later, board):
                last = later  # any longer ride had better board there
        spare_feeder_s = most_s - on.feeder_s[board]
        previous = board
        for alight in off.call[first_off : off.size[0]]:
            if alight > last:
                break
            follows = may_shorten and board < previous == alight - 1
            previous = alight
            is_acceptable = (off.feeder_s[alight] < spare_feeder_s) & (
                off.time_s[alight] <= spare_s
            )
            may_win = is_acceptable & (off.loss[alight] <= spare_loss)
            if may_win and not (follows and _no_worse(off, alight - 1, alight)):
                count = _try_lines(search, out, _Ride(menu, trip, board, alight), end_line, count)
    return count


@subkernel
def _least_best(search: RideSearch, first_line: int, end_line: int, longest_wait_s: float) -> float:
    """Return the value that a ride must reach to be the best on any line with so short a wait."""
    routes = search.routes
    least = np.inf
    for line in range(first_line, end_line):
        is_ruled_out = (routes.wait_s[line] > longest_wait_s + TIE) & np.isnan(routes.start_s[line])
        least = min(least, np.inf if is_ruled_out else search.best.value[line])
    return least


@subkernel
def _end_of_lines_without_ride(search: RideSearch, menu: int) -> int:
    """Return the line of a menu from which on all have a best ride."""
    end_line = search.routes.first_line[menu + 1]
    while end_line > search.routes.first_line[menu] and search.best.value[end_line - 1] > 0:
        end_line -= 1
    return end_line


@subkernel
def _write_best(search: RideSearch, out: Rides, trip: int, menu: int, count: int) -> int:
    best = search.best
    for line in range(search.routes.first_line[menu], search.routes.first_line[menu + 1]):
        if best.value[line] > 0:
            ride = _Ride(menu, trip, best.board[line], best.alight[line])
            count = _write(search, out, ride, line, best.value[line], count)
    return count


@subkernel
def _try_lines(search: RideSearch, out: Rides, ride: _Ride, end_line: int, count: int) -> int:
    """Offer one ride on each line whose wait the trip can afford.

    Keeping the best applies the rule of the solver's `best_options` as the rides come, because all
    of them together would not fit in memory.
    """
    routes = search.routes
    valuation = search.valuation
    on = search.on
    off = search.off
    best = search.best
    menu, trip, board, alight = ride
    spare_s = valuation.limit_s[trip] - on.time_s[board] - off.time_s[alight]
    ride_s = routes.elapsed_s[alight] - routes.elapsed_s[board]
    feeder_s = on.feeder_s[board] + off.feeder_s[alight]
    value_without_wait = valuation.base[trip] - on.loss[board] - off.loss[alight]
    is_timetabled = not np.isnan(routes.start_s[routes.first_line[menu]])
    for line in range(routes.first_line[menu], end_line):
        if is_timetabled:
            early_s = routes.start_s[line] - valuation.request_s[trip] - on.time_s[board]
            wait_s = early_s * valuation.timetable_wait if early_s >= 0 else np.inf
        else:
            wait_s = routes.wait_s[line] * max(on.wait_share[board], off.wait_share[alight])
        value = value_without_wait - valuation.time_weight * wait_s
        if wait_s > spare_s or value <= TIE:
            continue
        if not valuation.best_only:
            count = _write(search, out, ride, line, value, count)
            continue
        is_better = value > best.value[line] + TIE
        is_as_good = value >= best.value[line] - TIE
        wins_tie = ride_s < best.ride_s[line]
        if valuation.spare_feeders and abs(feeder_s - best.feeder_s[line]) > TIE:
            wins_tie = feeder_s < best.feeder_s[line]
        if is_better or (is_as_good and wins_tie):
            best.value[line] = value
            best.feeder_s[line] = feeder_s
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
def _write(search: RideSearch, out: Rides, ride: _Ride, line: int, value: float, count: int) -> int:
    """Add a ride, or extend the last one if this is the same on the next line. Return the count."""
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
    if len(out.feeder_s):
        out.feeder_s[count] = search.on.feeder_s[ride.board] + search.off.feeder_s[ride.alight]
    return count + 1
