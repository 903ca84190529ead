"""Putting options in the solver's order: by menu, and then by their two stops.

Both are counting sorts, which keep the order of equals. Options that are in order are merged.
"""

import numpy as np

from rlpp_gtfs.kernels import Array, in_threads, lean_kernel, num_threads, subkernel
from rlpp_gtfs.model.options.rides import Rides
from rlpp_gtfs.solver.problem_data import OptionColumns, new_options


def by_menu(parts: list[Rides], num_menus: int, trips: Array) -> tuple[OptionColumns, Array]:
    """Return rides as options, menu by menu, and how many each menu has. `parts` is emptied.

    `trips` gives the rides' trips their numbers. An option's cost is its feeder driving so far.
    """
    counts = np.array(list(in_threads(lambda rides: _count(rides, num_menus), parts)))
    per_menu = counts.sum(axis=0)
    starts = np.cumsum(per_menu) - per_menu + np.cumsum(counts, axis=0) - counts
    options = new_options(int(per_menu.sum()), is_paid=any(len(each.feeder_s) for each in parts))
    waiting = dict(enumerate(parts))
    parts.clear()

    def place(number: int) -> None:
        rides = waiting.pop(number)
        _scatter(rides.menu, rides.as_options(), trips, starts[number], options)

    list(in_threads(place, range(len(starts))))
    return options, per_menu


def sort_by_stops(options: OptionColumns, first: Array, end: Array) -> None:
    """Sort some runs of the options in place, by boarding stop and then by alighting stop."""
    longest = int((end - first).max(initial=0))

    def work(runs: Array) -> None:
        spare = new_options(longest, is_paid=len(options.option_cost) > 0)
        slots = np.empty(np.iinfo(options.board.dtype).max + 2, np.uint32)
        _sort_runs(options, first[runs], end[runs], spare, slots)

    parts = range(num_threads())
    list(in_threads(work, (np.arange(part, len(first), len(parts)) for part in parts)))


def with_inherited(
    menus: list[OptionColumns],
    inherited: list[OptionColumns | None],
    new_number: Array,
    floor: Array,
) -> tuple[OptionColumns, Array]:
    """Return some menus' options end to end, merged with any that each inherits, and their counts.

    An inherited option stays if its trip has a `new_number`, and it is above that trip's floor.
    """
    parts = [each for each in (*menus, *inherited) if each]
    most = sum(len(each.trip) for each in parts)
    out = new_options(most, is_paid=any(len(each.option_cost) for each in parts))
    none = out.select(slice(0))
    ends = [0]
    for own, old in zip(menus, inherited, strict=True):
        ends.append(_merge(old or none, new_number, floor, own, out, ends[-1]))
    return out.select(slice(ends[-1])), np.diff(ends)


def _count(rides: Rides, num_menus: int) -> Array:
    return np.bincount(rides.menu, minlength=num_menus)


@lean_kernel
def _scatter(
    menus: Array, rides: OptionColumns, trips: Array, next_row: Array, options: OptionColumns
) -> None:
    for ride in range(len(menus)):
        menu = np.uint32(menus[ride])
        row = np.uint64(next_row[menu])
        next_row[menu] += 1
        _copy_option(rides, ride, options, row)
        options.trip[row] = trips[np.uint32(rides.trip[ride])]


@lean_kernel
def _merge(
    old: OptionColumns,
    new_number: Array,
    floor: Array,
    new: OptionColumns,
    out: OptionColumns,
    first_row: int,
) -> int:
    """Write one menu's options from a row on, and return their end. Of equals, the old go first."""
    row = first_row
    next_new = 0
    for option in range(np.uint64(len(old.trip))):
        stops = old.board[option], old.alight[option]
        while next_new < len(new.trip) and (new.board[next_new], new.alight[next_new]) < stops:
            _copy_option(new, np.uint64(next_new), out, np.uint64(row))
            next_new += 1
            row += 1
        trip = new_number[np.uint32(old.trip[option])]
        if trip >= 0 and old.value[option] > floor[np.uint32(trip)]:
            _copy_option(old, option, out, np.uint64(row))
            out.trip[np.uint64(row)] = trip
            row += 1
    for rest in range(next_new, len(new.trip)):
        _copy_option(new, np.uint64(rest), out, np.uint64(row))
        row += 1
    return row


@subkernel
def _copy_option(
    source: OptionColumns, old: int | np.uint64, target: OptionColumns, new: np.uint64
) -> None:
    target.trip[new] = source.trip[old]
    target.board[new] = source.board[old]
    target.alight[new] = source.alight[old]
    target.min_rank[new] = source.min_rank[old]
    target.max_rank[new] = source.max_rank[old]
    target.value[new] = source.value[old]
    if len(target.option_cost):
        target.option_cost[new] = source.option_cost[old] if len(source.option_cost) else 0.0


@lean_kernel
def _sort_runs(
    options: OptionColumns, first: Array, end: Array, spare: OptionColumns, slots: Array
) -> None:
    for run in range(len(first)):
        size = end[run] - first[run]
        _move_in_order(options, first[run], options.alight, spare, 0, size, slots)
        _move_in_order(spare, 0, spare.board, options, first[run], size, slots)


@subkernel
def _move_in_order(
    source: OptionColumns,
    start: int,
    key: Array,
    target: OptionColumns,
    target_start: int,
    size: int,
    slots: Array,
) -> None:
    """Copy a run of options in the order of one of their columns."""
    own = key[start : start + size]
    highest = 0
    for each in own:
        highest = max(highest, each)
    for lower in range(highest + 2):
        slots[lower] = 0
    for each in own:
        slots[np.uint16(each + 1)] += 1
    for lower in range(highest):
        slots[lower + 1] += slots[lower]
    for old in range(np.uint64(start), np.uint64(start + size)):
        slot = np.uint16(key[old])
        new = np.uint64(target_start) + slots[slot]
        slots[slot] += 1
        _copy_option(source, old, target, new)
