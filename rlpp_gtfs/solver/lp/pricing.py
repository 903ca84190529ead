"""Pricing lines on all cores, and the upper bound that follows.

Give each trip a price in place of its constraint. What is left of the configuration LP is a
fractional knapsack over the lines' worths. Its value plus the riders' prices is the Lagrangian
bound, which is the objective of the dual in the paper's Section 5.2. Any prices give a valid one.
"""

from typing import NamedTuple

import numpy as np

from rlpp_gtfs.kernels import Array, in_threads, num_threads, sparse_zeros
from rlpp_gtfs.solver.caps import cap_charges
from rlpp_gtfs.solver.lp.knapsack import capped_knapsack
from rlpp_gtfs.solver.lp.oracle import Workspace, new_workspace
from rlpp_gtfs.solver.lp.worth import (
    LineWorths,
    Pricing,
    call_oracle,
    new_gainful,
    price_line,
    price_routes,
)
from rlpp_gtfs.solver.problem_data import ProblemData

EXACTLY = np.nan
"""In place of the budget's price: price every line exactly."""
ESTIMATE_ONLY = np.inf
"""In place of the budget's price: only over-estimate the lines that cost something."""
_OPTIONS_WORTH_A_THREAD = 20_000
_BIDS_PER_OPTION = 4


class Duals(NamedTuple):
    """The prices of the trips, of a unit of the budget, and of the caps."""

    prices: Array
    budget_price: float
    cap_prices: Array

    def charges(self, data: ProblemData) -> Array:
        """Return what the budget and the caps charge each line."""
        return self.budget_price * data.cost + cap_charges(data, self.cap_prices)

    def surplus(self, data: ProblemData, worth: Array) -> Array:
        """Return each line's worth less its charges."""
        return worth - self.budget_price * data.cost - cap_charges(data, self.cap_prices)


class Relaxation(NamedTuple):
    """An upper bound on the LP, with duals and each line's share to go with it."""

    bound: float
    duals: Duals
    share: Array


def workspace_for(data: ProblemData) -> Workspace:
    """Allocate an oracle's space for any line of a problem, and for the auction's bids on it."""
    max_bids = _BIDS_PER_OPTION * int(data.menu_options.max(initial=0))
    max_stops = int(np.diff(data.first_stop).max(initial=0))
    return new_workspace(max_bids, max_stops)


class Pricer:
    """Prices one problem's lines, again and again. In a `cost` array, infinity rules a line out."""

    def __init__(self, data: ProblemData, *, threads: bool = True) -> None:
        self.data = data
        num_segments = np.diff(data.first_stop) - 1
        max_set_size = np.minimum(data.menu_options, data.capacity * num_segments)
        self.worths = LineWorths(
            worth=np.zeros(data.num_lines),
            exact=np.zeros(data.num_lines, bool),
            tolls=np.zeros(data.first_stop[-1]),
            set_first=np.cumsum(max_set_size) - max_set_size,
            set_size=np.zeros(data.num_lines, np.int64),
            set_option=sparse_zeros(max_set_size.sum(), np.int32),
            set_riders=sparse_zeros(max_set_size.sum(), np.int32),
        )
        self._route_options = data.menu_options[data.first_line[:-1]]
        self._by_thread = []
        for _ in range(num_threads() if threads else 1):
            work = workspace_for(data)
            self._by_thread.append(Pricing(data, self.worths, work, new_gainful(data)))

    def on_core(self, kept: Array) -> "Pricer":
        """Return a pricer of only some options, which starts from this one's tolls."""
        # The prices keep their scale and their range.
        core = Pricer(self.data.with_options(kept)._replace(best_value=self.data.best_value))
        core.worths.tolls[:] = self.worths.tolls
        return core

    def price_routes(self, routes: Array, prices: Array, cost: Array, budget_price: float) -> None:
        """Price some routes' lines. One that cannot be its route's best is only over-estimated.

        Each route is priced by one thread from its own tolls, so their number changes nothing.
        """
        num_parts = len(self._by_thread)
        if num_parts == 1 or self._route_options[routes].sum() <= _OPTIONS_WORTH_A_THREAD:
            price_routes(self._by_thread[0], routes.copy(), prices, cost, budget_price)
            return

        def price_part(part: int) -> None:
            own_routes = routes[part::num_parts].copy()
            price_routes(self._by_thread[part], own_routes, prices, cost, budget_price)

        list(in_threads(price_part, range(num_parts)))

    def price_line(self, line: int, prices: Array, needed: float = 0.0) -> None:
        """Price one line. If it is surely worth less than `needed`, it is only over-estimated."""
        price_line(self._by_thread[0], line, prices, needed)

    def relax(
        self, routes: Array, prices: Array, cost: Array, budget: float, guessed_budget_price: float
    ) -> Relaxation:
        """Return the Lagrangian bound on plans from some routes. A good guess only saves time."""
        data = self.data
        self.price_routes(routes, prices, cost, guessed_budget_price)
        while True:
            knapsack = capped_knapsack(data, routes, self.worths.worth, cost, budget)
            is_overrated = (knapsack.share > 0) & ~self.worths.exact
            if not is_overrated.any():
                break
            self.price_routes(np.unique(data.route[is_overrated]), prices, cost, EXACTLY)
        bound = float((np.maximum(prices, data.floor) * data.riders).sum() + knapsack.value)
        duals = Duals(prices, knapsack.budget_price, knapsack.cap_prices)
        return Relaxation(bound, duals, knapsack.share)

    def pack(self, line: int, options: Array, riders: Array, capacity: int) -> Array:
        """Return how many riders of each option are in the most valuable set for a capacity."""
        work = self._by_thread[0].work
        num_bids = len(options)
        work.board[:num_bids] = self.data.board[options]
        work.alight[:num_bids] = self.data.alight[options]
        work.gain[:num_bids] = self.data.value[options]
        work.units[:num_bids] = riders
        call_oracle(work, num_bids, capacity, np.zeros(self.data.num_stops(line)))
        return work.taken[:num_bids].copy()

    def best_set(self, line: int) -> tuple[Array, Array]:
        """Return the options and the numbers of riders in an exactly priced line's best set."""
        first = self.worths.set_first[line]
        rows = slice(first, first + self.worths.set_size[line])
        return self.worths.set_option[rows], self.worths.set_riders[rows]
