"""The problem as arrays."""

from typing import NamedTuple

import numpy as np

from rlpp_gtfs.kernels import Array, runs_from

MAX_STOPS = np.iinfo(np.int16).max
_OPTIONS_AT_ONCE = 2**22


class ProblemData(NamedTuple):
    """Lines, options and trips.

    The lines of route `r` are `route_first[r]` to `route_first[r + 1] - 1`, and at most one of them can be opened.
    A line's options are those from `first` to `last - 1` whose range `lowest` to `highest` holds its `level`, so a
    route's options are stored once for all its frequencies. They are sorted by `board` and then `alight`, and a
    rider occupies the segments `board` to `alight - 1`. A line's stops are numbered from `first_stop` in arrays with
    an entry for every stop of every line. Trip `t` stands for `riders[t]` identical riders,
    and its best option has `top_value[t]`. Only in a `relaxed` pool can a line offer a trip several options.
    Of the routes marked in a row of `capped`, at most that row's `cap` can be opened.
    """

    route_first: Array
    route: Array
    cost: Array
    capacity: Array
    first_stop: Array
    level: Array
    first: Array
    last: Array

    trip: Array
    board: Array
    alight: Array
    lowest: Array
    highest: Array
    value: Array

    riders: Array
    top_value: Array
    relaxed: bool

    capped: Array
    cap: Array

    def options_of(self, line: int) -> Array:
        """Return the options that a line offers."""
        span, level = slice(self.first[line], self.last[line]), self.level[line]
        return span.start + np.flatnonzero(
            (self.lowest[span] <= level) & (level <= self.highest[span])
        )

    def lines_of(self, routes: Array) -> Array:
        """Return all the lines of these routes."""
        return runs_from(
            self.route_first[routes], self.route_first[routes + 1] - self.route_first[routes]
        )

    def pairs_of(self, lines: Array) -> tuple[Array, Array]:
        """Return every pair of one of these lines and an option that it offers."""
        options = [self.options_of(line) for line in lines]
        return np.repeat(lines, [len(each) for each in options]), np.concatenate(
            [np.zeros(0, np.int64), *options]
        )


class IntegerSolution(NamedTuple):
    """A plan: the open lines, and rows of `riders` who take an `option` on a `line`."""

    lines: Array
    line: Array
    option: Array
    riders: Array

    def welfare(self, data: ProblemData) -> float:
        """Return the total value to the riders."""
        return float((data.value[self.option] * self.riders).sum())

    def cost(self, data: ProblemData) -> float:
        """Return the cost of the open lines."""
        return float(data.cost[self.lines].sum())


def build_problem_data(
    *,
    cost: Array,
    capacity: Array,
    num_stops: Array,
    route: Array,
    line_group: Array,
    riders: Array,
    group_size: Array,
    trip: Array,
    board: Array,
    alight: Array,
    lowest: Array,
    highest: Array,
    value: Array,
    relaxed: bool = False,
) -> ProblemData:
    """Make a pool, with no caps, of options that are in their `option_order`.

    `route` and `line_group` count up from 0, and a group's lines share its options.
    """
    bounds = np.concatenate([[0], np.cumsum(group_size)]).astype(np.int64)
    top_value = np.zeros(len(riders))
    for start in range(0, len(trip), _OPTIONS_AT_ONCE):
        np.maximum.at(
            top_value,
            trip[start : start + _OPTIONS_AT_ONCE],
            value[start : start + _OPTIONS_AT_ONCE],
        )
    return ProblemData(
        route_first=np.searchsorted(route, np.arange(route.max(initial=-1) + 2)),
        route=route.astype(np.int64),
        cost=cost.astype(np.float64),
        capacity=capacity.astype(np.int64),
        first_stop=np.concatenate([[0], np.cumsum(num_stops)]).astype(np.int64),
        level=np.arange(len(route)) - np.searchsorted(line_group, line_group),
        first=bounds[line_group],
        last=bounds[line_group + 1],
        trip=trip.astype(np.int32, copy=False),
        board=board.astype(np.int16, copy=False),
        alight=alight.astype(np.int16, copy=False),
        lowest=lowest.astype(np.int16, copy=False),
        highest=highest.astype(np.int16, copy=False),
        value=value.astype(np.float64, copy=False),
        riders=riders.astype(np.int64),
        top_value=top_value,
        relaxed=relaxed,
        capped=np.zeros((0, route.max(initial=-1) + 1), bool),
        cap=np.zeros(0, np.int64),
    )


def option_order(group: Array, board: Array, alight: Array) -> Array:
    """Return the stable order by group, boarding stop and alighting stop."""
    size, stops = len(group), int(alight.max(initial=0)) + 1
    key = group.astype(np.int64)
    for position in board, alight:
        key *= stops
        key += position
    if int(key.max(initial=0) + 1) * size >= 2**63:
        return np.argsort(key, kind="stable")
    # Sorting values is several times faster than sorting indices, so each key carries its index.
    key *= size
    key += np.arange(size)
    key.sort()
    key %= max(size, 1)
    return key
