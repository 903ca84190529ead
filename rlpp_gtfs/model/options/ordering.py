"""Putting options in the solver's order: by menu, and then by their two stops.

Both are counting sorts, which keep the order of equals. Options that are in order are merged.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rlpp_gtfs.kernels import Array, in_threads, lean_kernel, num_threads, subkernel
from rlpp_gtfs.model.options.rides import Rides
from rlpp_gtfs.solver.problem_data import OptionColumns, new_options


class Span(NamedTuple):
    """One menu's options: the rows of a `table` from `first` up to `end`."""

    table: OptionColumns
    first: int
    end: int


class _Merger(NamedTuple):
    """The tables that are merged, and what becomes of the old one's trips."""

    old: OptionColumns
    new: OptionColumns
    new_number: Array
    floor: Array


def spans_of(table: OptionColumns, options_per_menu: Array) -> list[Span]:
    """Return the spans of menus whose options lie end to end."""
    bounds = [0, *np.cumsum(options_per_menu).tolist()]
    return [Span(table, first, end) for first, end in pairwise(bounds)]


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
    new: OptionColumns,
    options_per_menu: Array,
    inherited: Sequence[Span | None],
    new_number: Array,
    floor: Array,
) -> tuple[OptionColumns, Array]:
    """Return some menus' options end to end, merged with any that each inherits, and their counts.

    An inherited option stays if its trip has a `new_number`, and it is above that trip's floor.
    """
    spans = [span or Span(new, 0, 0) for span in inherited]
    old_rows = np.array([(span.first, span.end) for span in spans], np.int64)
    new_rows = _rows_of(options_per_menu)
    tasks = [(_Merger(table, new, new_number, floor), menus) for table, menus in _by_table(spans)]
    counts = options_per_menu.copy()
    list(in_threads(lambda task: _add_staying(*task, old_rows, counts), tasks))

    is_paid = any(len(merger.old.option_cost) or len(new.option_cost) for merger, _ in tasks)
    out = new_options(int(counts.sum()), is_paid=is_paid)
    rows = old_rows, new_rows, _rows_of(counts)
    list(in_threads(lambda task: _merge_menus(*task, rows, out), tasks))
    return out, counts


def _rows_of(options_per_menu: Array) -> Array:
    """Return each menu's first row and its end."""
    ends = np.cumsum(options_per_menu)
    return np.column_stack([ends - options_per_menu, ends])


def _by_table(spans: list[Span]) -> Iterator[tuple[OptionColumns, Array]]:
    """Yield each table with the positions of its spans, in a part for each thread."""
    positions = defaultdict(list)
    for position, span in enumerate(spans):
        positions[id(span.table)].append(position)
    for own in positions.values():
        for part in np.array_split(own, num_threads()):
            yield spans[own[0]].table, part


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
def _add_staying(merger: _Merger, menus: Array, old_rows: Array, counts: Array) -> None:
    for menu in menus:
        count = 0
        for option in range(np.uint64(old_rows[menu, 0]), np.uint64(old_rows[menu, 1])):
            count += _stays(merger, option)
        counts[menu] += count


@lean_kernel
def _merge_menus(
    merger: _Merger, menus: Array, rows: tuple[Array, Array, Array], out: OptionColumns
) -> None:
    """Merge each menu's old and new rows into its rows of `out`. Of equals, the old go first."""
    old = merger.old
    new = merger.new
    old_rows, new_rows, out_rows = rows
    for menu in menus:
        row = out_rows[menu, 0]
        next_new = new_rows[menu, 0]
        end_new = new_rows[menu, 1]
        for option in range(np.uint64(old_rows[menu, 0]), np.uint64(old_rows[menu, 1])):
            stops = _stops_key(old, option)
            while next_new < end_new and _stops_key(new, np.uint64(next_new)) < stops:
                _copy_option(new, np.uint64(next_new), out, np.uint64(row))
                next_new += 1
                row += 1
            if _stays(merger, option):
                _copy_option(old, option, out, np.uint64(row))
                out.trip[np.uint64(row)] = merger.new_number[np.uint32(old.trip[option])]
                row += 1
        for rest in range(next_new, end_new):
            _copy_option(new, np.uint64(rest), out, np.uint64(row))
            row += 1


@subkernel
def _stays(merger: _Merger, option: int | np.uint64) -> bool:
    trip = merger.new_number[np.uint32(merger.old.trip[option])]
    return (trip >= 0) & (merger.old.value[option] > merger.floor[np.uint32(max(trip, 0))])


@subkernel
def _stops_key(options: OptionColumns, option: int | np.uint64) -> int:
    return options.board[option] << 16 | options.alight[option]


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
