"""Spending a budget on lines of known worth, at most one for each route.

This is the multiple-choice knapsack problem. Its LP is solved greedily: the steps along each
route's concave hull of worth against cost are taken, steepest first, until the budget is spent.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from rlpp_gtfs.kernels import Array, kernel, lean_kernel
from rlpp_gtfs.solver.caps import room
from rlpp_gtfs.solver.problem_data import TINY_COST, ProblemData, descending
from rlpp_gtfs.solver.programs.backends import LinearProgram, solve_by_simplex

_NONE = -1
_GRID = 1024
_TOLERANCE = 1e-9
_SIMPLEX_LIMIT_S = 60


class Knapsack(NamedTuple):
    """The best total worth when lines may be split, each line's share, and the limits' prices."""

    value: float
    share: Array
    budget_price: float
    cap_prices: Array


class _Steps(NamedTuple):
    """Steps from a `lower` line, or from none, to an `upper` one of the same route."""

    lower: Array
    upper: Array
    slope: Array
    extra_cost: Array


def capped_knapsack(
    data: ProblemData, routes: Array, worth: Array, cost: Array, budget: float
) -> Knapsack:
    """Solve the fractional knapsack under the caps.

    A capped line of no cost counts as open already, as the dive has it. Where a cap binds, an LP
    supplies the prices and the shares. The value is the Lagrangian at those prices, so it is a
    bound whatever the LP's tolerances.
    """
    uncapped = _fractional_knapsack(data, routes, worth, cost, budget)
    if not len(data.cap):
        return uncapped
    counted = data.capped[:, data.route] & (cost > 0)
    left = np.maximum(room(data, np.flatnonzero(cost == 0)), 0)
    if (counted @ uncapped.share <= left + _TOLERANCE).all():
        return uncapped

    lines = data.lines_of(routes)
    lines = lines[np.isfinite(cost[lines]) & (worth[lines] > 0)]
    matrix = _limit_rows(data.route[lines], counted[:, lines], cost[lines])
    num_routes = matrix.shape[0] - len(left) - 1
    program = LinearProgram(
        objective=worth[lines],
        upper=np.ones(len(lines)),
        matrix=matrix,
        limit=np.concatenate([left, [budget], np.ones(num_routes)]),
    )
    solution = solve_by_simplex(program, _SIMPLEX_LIMIT_S)
    if solution is None:
        return uncapped

    cap_prices = solution.dual[: len(left)]
    budget_price = float(solution.dual[len(left)])
    charged = _fractional_knapsack(data, routes, worth - cap_prices @ counted, cost, budget)
    share = np.zeros(len(worth))
    share[lines] = np.where(solution.primal > _TOLERANCE, solution.primal, 0)
    return Knapsack(charged.value + float(cap_prices @ left), share, budget_price, cap_prices)


def _limit_rows(route: Array, counted: Array, cost: Array) -> sparse.csr_matrix:
    """Return a column for each line, and a row for each cap, for the budget and for each route."""
    caps_and_budget = np.vstack([counted, cost])
    row, column = caps_and_budget.nonzero()
    entries = np.append(caps_and_budget[row, column], np.ones(len(route)))

    by_route = np.argsort(route, kind="stable")
    lines_by_route = np.unique(route, return_counts=True)[1]
    row_sizes = np.append(np.count_nonzero(caps_and_budget, axis=1), lines_by_route)
    first_entry = np.append(0, np.cumsum(row_sizes))
    shape = len(row_sizes), len(route)
    return sparse.csr_matrix((entries, np.append(column, by_route), first_entry), shape)


def _fractional_knapsack(
    data: ProblemData, routes: Array, worth: Array, cost: Array, budget: float
) -> Knapsack:
    """Solve the fractional knapsack as if there were no caps."""
    lower, upper = np.empty((2, len(worth)), np.int64)
    slope, extra_cost = np.empty((2, len(worth)))
    steps = _Steps(lower, upper, slope, extra_cost)
    num_steps = _hull_steps(data.first_line, routes, worth, cost, steps)
    share = np.zeros(len(worth))
    budget_price = _climb(descending(slope[:num_steps]), *steps, float(budget), share)
    return Knapsack(float((share * worth).sum()), share, budget_price, np.zeros(len(data.cap)))


@lean_kernel
def _hull_steps(first_line: Array, routes: Array, worth: Array, cost: Array, steps: _Steps) -> int:
    """List the steps along each route's concave hull of worth against cost, and count them."""
    count = 0
    for route in routes:
        current = _NONE
        current_worth = 0.0
        current_cost = 0.0
        slope = np.inf
        while True:
            best = _NONE
            steepest = 0.0
            for line in range(first_line[route], first_line[route + 1]):
                if worth[line] > current_worth and cost[line] < np.inf:
                    rise = (worth[line] - current_worth) / max(cost[line] - current_cost, 0.0)
                    if rise > steepest:
                        best = line
                        steepest = rise
            if best == _NONE:
                break
            # Rounding must not let a later step sort before an earlier one.
            slope = min(slope, steepest)
            steps.lower[count] = current
            steps.upper[count] = best
            steps.slope[count] = slope
            steps.extra_cost[count] = cost[best] - current_cost
            count += 1
            current = best
            current_worth = worth[best]
            current_cost = cost[best]
    return count


@lean_kernel
def _climb(
    order: Array,
    lower: Array,
    upper: Array,
    slope: Array,
    extra_cost: Array,
    budget: float,
    share: Array,
) -> float:
    """Take the steps in order until the budget is spent, and return the slope of the last."""
    for step in order:
        part = 1.0 if extra_cost[step] <= budget else budget / extra_cost[step]
        share[upper[step]] += part
        if lower[step] != _NONE:
            share[lower[step]] -= part
        if part < 1:
            return slope[step]
        budget -= extra_cost[step]
    return 0.0


@kernel
def whole_knapsack(route: Array, worth: Array, cost: Array, budget: float) -> Array:
    """Return whether each item is in a good whole choice of at most one from each run of `route`.

    This is dynamic programming on a grid over the budget. Each cell keeps its best choice with the
    true cost, so the result always fits, though it may miss the optimum.
    """
    cell_width = max(budget, TINY_COST) / _GRID
    best = np.full(_GRID + 1, -1.0)  # below 0 where no choice has reached the cell
    best[0] = 0.0
    spent = np.zeros(_GRID + 1)
    came_from = np.full((len(route), _GRID + 1), _NONE, np.int16)
    best_before = best
    spent_before = spent
    for item in range(len(route)):
        if item == 0 or route[item] != route[item - 1]:
            best_before = best.copy()
            spent_before = spent.copy()
        for cell in range(_GRID + 1):
            total_cost = spent_before[cell] + cost[item]
            if best_before[cell] >= 0 and total_cost <= budget:
                target = min(int(total_cost / cell_width), _GRID)
                total_worth = best_before[cell] + worth[item]
                if total_worth > best[target]:
                    best[target] = total_worth
                    spent[target] = total_cost
                    came_from[item, target] = cell

    cell = 0
    for other in range(_GRID + 1):
        if best[other] > best[cell]:
            cell = other
    chosen = np.zeros(len(route), np.bool_)
    last_route = _NONE
    for item in range(len(route) - 1, -1, -1):
        if route[item] != last_route and came_from[item, cell] != _NONE:
            chosen[item] = True
            cell = came_from[item, cell]
            last_route = route[item]
    return chosen
