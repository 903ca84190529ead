"""The problem as arrays, and a solution to it."""

from typing import NamedTuple

import numpy as np

from rlpp_gtfs.kernels import Array, in_threads, runs_from

MAX_STOPS = np.iinfo(np.int16).max
TINY_COST = 1e-300
"""Stands in for a cost of 0 in a ratio, so that a free line ranks first."""
FREE = np.zeros(0)
"""In place of the options' costs, or of their feeder drives, where no option costs anything."""
_OPTIONS_AT_ONCE = 2**22


class ProblemData(NamedTuple):
    """Routes, lines, options and trips: the data of the paper's program (P), in Section 3.2.

    A *menu* is a run of lines with the same stops, such as a route's frequencies. Its options are
    stored once, sorted by `board` and then `alight`, and each says which of its lines offer it.

    Attributes
    ----------
    first_line
        For each route, and one more. At most one of a route's lines can be opened.
    route, cost, capacity
        For each line. The capacity is the most riders on any one segment.
    first_stop
        For each line, and one more: where it starts in an array with every stop of every line.
    rank
        Each line's position in its menu.
    first_option, end_option
        For each line, the range of its menu's options.
    trip, board, alight, value
        For each option. Its rider occupies the segments `board` to `alight - 1`.
    min_rank, max_rank
        For each option, the first and the last line of the menu that offer it.
    option_cost
        For each option, what one rider's feeder cars take from the budget. It may be `FREE`.
    riders, best_value
        For each trip, the identical riders that it stands for, and the value of its best option.
    floor
        For each trip, a value up to which its options may have been left out. A bound counts each
        rider as worth that much at least, and so covers those options too.
    relaxed
        Whether a line may offer a trip several options, as in the paper's Appendix A.1.
    capped, cap
        Of the routes marked in a row of `capped`, at most that row's `cap` can be opened.
    """

    first_line: Array

    route: Array
    cost: Array
    capacity: Array
    first_stop: Array
    rank: Array
    first_option: Array
    end_option: Array

    trip: Array
    board: Array
    alight: Array
    min_rank: Array
    max_rank: Array
    value: Array
    option_cost: Array
    riders: Array
    best_value: Array
    floor: Array
    relaxed: bool

    capped: Array
    cap: Array

    @property
    def num_routes(self) -> int:
        """The number of routes."""
        return len(self.first_line) - 1

    @property
    def num_lines(self) -> int:
        """The number of lines."""
        return len(self.cost)

    @property
    def num_options(self) -> int:
        """The number of options, each counted once for all the lines that offer it."""
        return len(self.value)

    @property
    def num_trips(self) -> int:
        """The number of trips."""
        return len(self.riders)

    @property
    def has_paid_options(self) -> bool:
        """Whether riders' options are paid for out of the budget, as the lines are."""
        return len(self.option_cost) > 0

    @property
    def menu_options(self) -> Array:
        """For each line, the number of options in its menu."""
        return self.end_option - self.first_option

    def num_stops(self, line: int) -> int:
        """Return the number of a line's stops."""
        return self.first_stop[line + 1] - self.first_stop[line]

    def options_of(self, line: int) -> Array:
        """Return the options that a line offers."""
        menu = slice(self.first_option[line], self.end_option[line])
        rank = self.rank[line]
        is_offered = (self.min_rank[menu] <= rank) & (rank <= self.max_rank[menu])
        return menu.start + np.flatnonzero(is_offered)

    def lines_of(self, routes: Array) -> Array:
        """Return all the lines of these routes."""
        first = self.first_line[routes]
        return runs_from(first, self.first_line[routes + 1] - first)

    def routes_allowed_by(self, cost: Array) -> Array:
        """Return the routes that have a line of finite `cost`."""
        return np.unique(self.route[np.isfinite(cost)])

    def cost_within(self, budget: float) -> Array:
        """Return the lines' costs, infinite for those that the budget cannot pay for."""
        return np.where(self.cost <= budget, self.cost, np.inf)

    def cost_allowing_only(self, lines: Array) -> Array:
        """Return costs at which some lines are free, and all others are infinite."""
        cost = np.full(self.num_lines, np.inf)
        cost[lines] = 0.0
        return cost

    def with_options(self, kept: Array) -> "ProblemData":
        """Return the problem with only the options of some rising numbers."""
        taken = in_threads(lambda name: getattr(self, name).take(kept), OPTION_TYPES)
        columns = dict(zip(OPTION_TYPES, taken, strict=True))
        option_cost = self.option_cost[kept] if self.has_paid_options else FREE
        return self._replace(
            **columns,
            option_cost=option_cost if option_cost.any() else FREE,
            first_option=np.searchsorted(kept, self.first_option),
            end_option=np.searchsorted(kept, self.end_option),
            best_value=best_values(columns["trip"], columns["value"], self.floor),
        )

    def affordable(self, budget: float) -> "ProblemData":
        """Return the problem without the options that cost more than the whole budget."""
        fits = self.option_cost <= budget
        return self if fits.all() else self.with_options(np.flatnonzero(fits))

    def charged(self, budget_price: float) -> "ProblemData":
        """Return the problem in which options are free, and worth less by their cost at a price."""
        if not self.has_paid_options:
            return self
        value = self.value - budget_price * self.option_cost
        best_value = best_values(self.trip, value, self.floor)
        return self._replace(value=value, option_cost=FREE, best_value=best_value)

    def pairs_of(self, lines: Array) -> tuple[Array, Array]:
        """Return every pair of one of these lines and an option that it offers."""
        options = [self.options_of(line) for line in lines]
        line = np.repeat(lines, [len(each) for each in options])
        return line, np.concatenate([np.zeros(0, np.int64), *options])

    def segment_loads(self, line: Array, option: Array, riders: Array) -> Array:
        """Return the load that leaves every stop of every line, for riders on some pairs."""
        first = self.first_stop[line]
        board = first + self.board[option]
        alight = first + self.alight[option]
        return segment_loads(board, alight, riders, self.first_stop[-1])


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
        """Return the cost of the open lines and of their riders' options."""
        return float(data.cost[self.lines].sum()) + self.option_cost(data)

    def option_cost(self, data: ProblemData) -> float:
        """Return the cost of the riders' options."""
        return float(data.option_cost[self.option] @ self.riders) if data.has_paid_options else 0.0

    def unseated(self, data: ProblemData) -> Array:
        """Return how many of each trip's riders have no seat."""
        seated = np.bincount(data.trip[self.option], self.riders, data.num_trips)
        return data.riders - seated.astype(np.int64)

    def without(self, line: int) -> "IntegerSolution":
        """Return the plan with one line closed and its riders unserved."""
        rows = self.line != line
        lines = self.lines[self.lines != line]
        return IntegerSolution(lines, self.line[rows], self.option[rows], self.riders[rows])


class LineColumns(NamedTuple):
    """A table of lines. `route` and `menu` count up from 0."""

    cost: Array
    capacity: Array
    num_stops: Array
    route: Array
    menu: Array


class OptionColumns(NamedTuple):
    """A table of options, with the columns that they have in `ProblemData`."""

    trip: Array
    board: Array
    alight: Array
    min_rank: Array
    max_rank: Array
    value: Array
    option_cost: Array = FREE

    def select(self, rows: Array | slice) -> "OptionColumns":
        """Return some of the options."""
        return OptionColumns(*(column[rows] if len(column) else column for column in self))


OPTION_TYPES = {
    "trip": np.int32,
    "board": np.int16,
    "alight": np.int16,
    "min_rank": np.int16,
    "max_rank": np.int16,
    "value": np.float64,
}
"""Options take most of a run's memory, so their columns are as narrow as they can be."""


def new_options(size: int, *, is_paid: bool) -> OptionColumns:
    """Allocate room for options."""
    columns = {name: np.empty(size, kind) for name, kind in OPTION_TYPES.items()}
    return OptionColumns(**columns, option_cost=np.empty(size) if is_paid else FREE)


def build_problem_data(
    lines: LineColumns,
    options: OptionColumns,
    options_per_menu: Array,
    riders: Array,
    *,
    relaxed: bool = False,
    floor: Array | None = None,
) -> ProblemData:
    """Make a problem, with no caps, of options that are in their `option_order`."""
    floor = np.zeros(len(riders)) if floor is None else floor
    num_routes = lines.route.max(initial=-1) + 1
    menu_start = np.concatenate([[0], np.cumsum(options_per_menu)]).astype(np.int64)
    option_columns = {
        name: getattr(options, name).astype(kind, copy=False) for name, kind in OPTION_TYPES.items()
    }
    return ProblemData(
        first_line=np.searchsorted(lines.route, np.arange(num_routes + 1)),
        route=lines.route.astype(np.int64),
        cost=lines.cost.astype(np.float64),
        capacity=lines.capacity.astype(np.int64),
        first_stop=np.concatenate([[0], np.cumsum(lines.num_stops)]).astype(np.int64),
        rank=np.arange(len(lines.menu)) - np.searchsorted(lines.menu, lines.menu),
        first_option=menu_start[lines.menu],
        end_option=menu_start[lines.menu + 1],
        **option_columns,
        option_cost=options.option_cost if options.option_cost.any() else FREE,
        riders=riders.astype(np.int64),
        best_value=best_values(options.trip, options.value, floor),
        floor=floor,
        relaxed=relaxed,
        capped=np.zeros((0, num_routes), bool),
        cap=np.zeros(0, np.int64),
    )


def best_values(trip: Array, value: Array, floor: Array) -> Array:
    """Return the value of each trip's best option, or its floor if none has more."""
    best = floor.copy()
    for start in range(0, len(trip), _OPTIONS_AT_ONCE):
        part = slice(start, start + _OPTIONS_AT_ONCE)
        np.maximum.at(best, trip[part], value[part])
    return best


def option_order(menu: Array, board: Array, alight: Array) -> Array:
    """Return the stable order by menu, boarding stop and alighting stop."""
    size = len(menu)
    num_stops = int(alight.max(initial=0)) + 1
    key = menu.astype(np.int64)
    for position in board, alight:
        key *= num_stops
        key += position
    if int(key.max(initial=0) + 1) * size >= 2**63:
        return np.argsort(key, kind="stable")
    # Sorting values is several times faster than sorting indices, so each key carries its index.
    key *= size
    key += np.arange(size)
    key.sort()
    key %= max(size, 1)
    return key


def best_options(pair: Array, value: Array, length: Array, tolerance: float = 0.0) -> Array:
    """Return the row of each pair's best option, in the order of the pairs.

    This is the paper's trip optimality (Section 3.1). `pair` numbers a trip on a line. Of its
    positive values that are within a share `tolerance` of the highest, the shortest ride wins.
    """
    pair = np.unique(pair, return_inverse=True)[1]
    highest = np.zeros(len(pair))
    np.maximum.at(highest, pair, value)
    rows = np.flatnonzero(value >= highest[pair] * (1 - tolerance))
    rows = rows[np.lexsort((length[rows], pair[rows]))]
    is_first = np.diff(pair[rows], prepend=-1) != 0
    return rows[is_first]


def undominated_options(pair: Array, value: Array, cost: Array, length: Array) -> Array:
    """Return the rows of each pair's options that no other beats in both value and cost.

    These are the ones that are best at some price of the budget, or at some money left. Among
    equals the shortest ride wins.
    """
    order = np.lexsort((length, -value, cost, pair))
    # Ranks that rise from pair to pair let one running maximum serve all the pairs.
    rank = np.unique(value, return_inverse=True)[1]
    rank += len(rank) * np.unique(pair, return_inverse=True)[1]
    best_so_far = np.maximum.accumulate(rank[order])
    return order[np.diff(best_so_far, prepend=-1) > 0]


def segment_loads(board: Array, alight: Array, riders: Array, num_stops: int) -> Array:
    """Return the riders aboard on leaving each stop."""
    boarding = np.bincount(board, riders, num_stops)
    alighting = np.bincount(alight, riders, num_stops)
    return np.cumsum(boarding - alighting)


def descending(key: Array) -> Array:
    """Return the order from the highest key to the lowest. Ties keep theirs, so runs repeat."""
    return np.argsort(-key, kind="stable")


def first_of_each(labels: Array) -> Array:
    """Return where each distinct label first occurs, in the order of the labels."""
    return np.unique(labels, return_index=True)[1]
