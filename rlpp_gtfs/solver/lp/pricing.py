"""What each line is worth when every trip has a price, and the upper bound that follows."""

from typing import NamedTuple

import numpy as np

from rlpp_gtfs.kernels import Array, in_threads, lean_kernel, num_threads, subkernel
from rlpp_gtfs.solver.caps import capped_knapsack
from rlpp_gtfs.solver.lp.oracle import Workspace, new_workspace, pack
from rlpp_gtfs.solver.problem_data import ProblemData

NEAR_TOLL = 0.75
_OPTIONS_WORTH_A_THREAD = 20_000


class LineWorths(NamedTuple):
    """The lines' worth at the last prices. It is the oracle's value where `exact`, and else an over-estimate.

    An exact line's best riders are `set_size[line]` rows of `set_option` and `set_riders` from `set_first[line]`.
    """

    worth: Array
    exact: Array
    tolls: Array
    set_first: Array
    set_size: Array
    set_option: Array
    set_riders: Array


class Lagrangian(NamedTuple):
    """The best use of the budget at some prices: a share of each line, and the prices of the budget and the caps."""

    bound: float
    share: Array
    rate: float
    cap_prices: Array


def workspace_for(data: ProblemData) -> Workspace:
    """Allocate an oracle's space for any line of the pool, with four bids for each option."""
    return new_workspace(
        4 * int((data.last - data.first).max(initial=0)),
        int(np.diff(data.first_stop).max(initial=0)),
    )


class Pricer:
    """Prices the lines of one pool, again and again. In a `cost` array, infinity rules a line out."""

    def __init__(self, data: ProblemData, *, threads: bool = True) -> None:
        self.data = data
        room = np.minimum(data.last - data.first, data.capacity * (np.diff(data.first_stop) - 1))
        self.worths = LineWorths(
            worth=np.zeros(len(room)),
            exact=np.zeros(len(room), bool),
            tolls=np.zeros(data.first_stop[-1]),
            set_first=np.cumsum(room) - room,
            set_size=np.zeros(len(room), np.int64),
            set_option=np.empty(room.sum(), np.int32),
            set_riders=np.empty(room.sum(), np.int32),
        )
        self._size = (data.last - data.first)[data.route_first[:-1]]
        self._spaces = [
            (work := workspace_for(data), np.empty_like(work.option))
            for _ in range(num_threads() if threads else 1)
        ]

    def price_routes(self, routes: Array, prices: Array, cost: Array, rate: float) -> None:
        """Price some routes' lines. One that cannot be its route's best at `rate` per cost is only over-estimated."""
        parts = len(self._spaces) if self._size[routes].sum() > _OPTIONS_WORTH_A_THREAD else 1

        def price_part(part: int) -> None:
            _price_routes(
                self.data,
                self.worths,
                *self._spaces[part],
                routes[part::parts].copy(),
                prices,
                cost,
                rate,
            )

        list(in_threads(price_part, range(parts)) if parts > 1 else map(price_part, range(parts)))

    def price_line(self, line: int, prices: Array, needed: float = 0.0) -> None:
        """Price one line. If it is surely worth less than `needed`, it is only over-estimated."""
        _price_line(self.data, self.worths, *self._spaces[0], line, prices, needed)

    def relax(
        self, routes: Array, prices: Array, cost: Array, budget: float, rate: float
    ) -> Lagrangian:
        """Return the Lagrangian bound on plans from some routes. `rate` is a guess at the budget's price."""
        data, worths = self.data, self.worths
        self.price_routes(routes, prices, cost, rate)
        while True:
            value, share, rate, cap_prices = capped_knapsack(
                data, routes, worths.worth, cost, budget
            )
            unsure = np.unique(data.route[(share > 0) & ~worths.exact])
            if not len(unsure):
                return Lagrangian(
                    float((prices * data.riders).sum() + value), share, rate, cap_prices
                )
            self.price_routes(unsure, prices, cost, np.nan)

    def pack(self, line: int, options: Array, gain: Array, riders: Array, capacity: int) -> Array:
        """Return how many of the riders on some of a line's options are in the best set for a capacity."""
        data, work = self.data, self._spaces[0][0]
        size = len(options)
        work.board[:size], work.alight[:size] = data.board[options], data.alight[options]
        work.gain[:size], work.units[:size] = gain, riders
        _pack(work, size, capacity, np.zeros(data.first_stop[line + 1] - data.first_stop[line]))
        return work.taken[:size].copy()

    def best_set(self, line: int) -> tuple[Array, Array]:
        """Return the options and the numbers of riders in an exactly priced line's best set."""
        rows = slice(
            self.worths.set_first[line], self.worths.set_first[line] + self.worths.set_size[line]
        )
        return self.worths.set_option[rows], self.worths.set_riders[rows]


@lean_kernel
def _price_routes(
    data: ProblemData,
    worths: LineWorths,
    work: Workspace,
    gainful: Array,
    routes: Array,
    prices: Array,
    cost: Array,
    rate: float,
) -> None:
    """Quote every allowed line of the routes. With a `rate` of NaN, all are priced exactly."""
    for route in routes:
        scanned, num_gainful, best_surplus = -1, 0, 0.0
        for line in range(data.route_first[route], data.route_first[route + 1]):
            worths.exact[line], worths.worth[line] = False, 0.0
            if cost[line] == np.inf:
                continue
            if (
                scanned < 0
                or data.first[line] != data.first[scanned]
                or data.last[line] != data.last[scanned]
            ):
                scanned, num_gainful = line, _list_gainful(data, line, prices, gainful)
            _price(
                data,
                worths,
                work,
                gainful[:num_gainful],
                line,
                prices,
                best_surplus + rate * cost[line],
            )
            if worths.exact[line]:
                best_surplus = max(best_surplus, worths.worth[line] - rate * cost[line])


@lean_kernel
def _pack(work: Workspace, num_bids: int, capacity: int, tolls: Array) -> None:
    pack(work, num_bids, capacity, tolls)


@lean_kernel
def _price_line(
    data: ProblemData,
    worths: LineWorths,
    work: Workspace,
    gainful: Array,
    line: int,
    prices: Array,
    needed: float,
) -> None:
    _price(
        data,
        worths,
        work,
        gainful[: _list_gainful(data, line, prices, gainful)],
        line,
        prices,
        needed,
    )


@subkernel
def _price(
    data: ProblemData,
    worths: LineWorths,
    work: Workspace,
    gainful: Array,
    line: int,
    prices: Array,
    needed: float,
) -> None:
    """Over-estimate a line from its tolls, and price it exactly unless that already falls short of `needed`.

    Only the bids near their toll enter the flow. The result is exact once the new tolls put no more on all bids.
    """
    tolls = worths.tolls[data.first_stop[line] : data.first_stop[line + 1]]
    num_bids, estimate = _list_bids(data, work, line, gainful, prices, tolls, NEAR_TOLL)
    worths.worth[line], worths.exact[line] = estimate, not estimate < needed
    if estimate < needed:
        return
    for share in NEAR_TOLL, 0.0, 0.0:
        complete = tolls[-1] == 0
        worths.worth[line] = pack(work, num_bids, data.capacity[line], tolls)
        _store_set(worths, work, line, num_bids)
        if complete:
            return
        num_bids, estimate = _list_bids(data, work, line, gainful, prices, tolls, share)
        if estimate <= worths.worth[line] * (1 + 1e-12):
            return


@subkernel
def _list_gainful(data: ProblemData, line: int, prices: Array, gainful: Array) -> int:
    """List the options, of any level, that are worth more than their trip's price."""
    count = 0
    for option in range(np.uint64(data.first[line]), np.uint64(data.last[line])):
        gainful[np.uint64(count)] = option
        count += data.value[option] > prices[np.uint32(data.trip[option])]
    return count


@subkernel
def _list_bids(
    data: ProblemData,
    work: Workspace,
    line: int,
    gainful: Array,
    prices: Array,
    tolls: Array,
    share: float,
) -> tuple[int, float]:
    """List the bids above a share of their toll. Return their number, and the bound that the tolls put on the line.

    Unsigned indices spare these, the solver's hottest loops, a test for negative ones.
    """
    count, level, estimate = 0, data.level[line], data.capacity[line] * tolls[-1]
    for signed in gainful:
        option = np.uint64(signed)
        trip, board, alight = np.uint32(data.trip[option]), data.board[option], data.alight[option]
        gain, toll = (
            data.value[option] - prices[trip],
            tolls[np.uint16(alight)] - tolls[np.uint16(board)],
        )
        if (gain > share * toll) & (data.lowest[option] <= level) & (level <= data.highest[option]):
            work.option[count], work.board[count], work.alight[count] = signed, board, alight
            work.gain[count], work.units[count] = gain, data.riders[trip]
            estimate += data.riders[trip] * max(gain - toll, 0.0)
            count += 1
    return count, estimate


@subkernel
def _store_set(worths: LineWorths, work: Workspace, line: int, num_bids: int) -> None:
    row = worths.set_first[line]
    for bid in range(num_bids):
        if work.taken[bid]:
            worths.set_option[row], worths.set_riders[row] = work.option[bid], work.taken[bid]
            row += 1
    worths.set_size[line] = row - worths.set_first[line]
