"""Caps on the number of open routes, in plans and in the bound."""

import numpy as np
from scipy import sparse

from rlpp_gtfs.kernels import Array
from rlpp_gtfs.solver.lp.knapsack import fractional_knapsack
from rlpp_gtfs.solver.problem_data import ProblemData
from rlpp_gtfs.solver.program import Program, solve_by_simplex


def room(data: ProblemData, lines: Array) -> Array:
    """Return how many more routes each cap allows beside these lines. It is negative where a cap is broken."""
    return data.cap - data.capped[:, np.unique(data.route[lines])].sum(axis=1)


def barred_routes(data: ProblemData, lines: Array) -> Array:
    """Return for each route whether a cap keeps it from opening beside these lines."""
    barred = data.capped[room(data, lines) <= 0].sum(axis=0) > 0
    barred[data.route[lines]] = False
    return barred


def excess_lines(data: ProblemData, lines: Array, weakest_first: Array) -> Array:
    """Return the first lines of a ranking that must close for the others to be within the caps."""
    left, closing = room(data, lines), []
    for line in weakest_first if (left < 0).any() else ():
        if data.capped[left < 0, data.route[line]].any():
            left += data.capped[:, data.route[line]]
            closing.append(line)
    return np.array(closing, np.int64)


def fees(data: ProblemData, cap_prices: Array) -> Array:
    """Return what the caps charge each line."""
    return (cap_prices @ data.capped)[data.route]


def capped_knapsack(
    data: ProblemData, routes: Array, worth: Array, cost: Array, budget: float
) -> tuple[float, Array, float, Array]:
    """Return the fractional knapsack's value, shares and rate under the caps, and the caps' prices.

    A capped line of no cost counts as open already, as the dive has it. The LP supplies only the caps' prices and the
    shares. The value is the Lagrangian at those prices, so it is a bound whatever the LP's tolerances.
    """
    value, share, rate = fractional_knapsack(data.route_first, routes, worth, cost, budget)
    if not len(data.cap):
        return value, share, rate, np.zeros(0)
    counted, left = (
        data.capped[:, data.route] & (cost > 0),
        np.maximum(room(data, np.flatnonzero(cost == 0)), 0),
    )
    if (counted @ share <= left + 1e-9).all():
        return value, share, rate, np.zeros(len(left))
    lines = data.lines_of(routes)
    lines = lines[np.isfinite(cost[lines]) & (worth[lines] > 0)]
    own, row = np.unique(data.route[lines], return_inverse=True)
    one_each = sparse.csr_matrix((np.ones(len(lines)), (row, np.arange(len(lines)))))
    matrix = sparse.vstack(
        [sparse.csr_matrix(np.vstack([counted[:, lines], cost[lines]])), one_each], format="csr"
    )
    limit, none = np.concatenate([left, [budget], np.ones(len(own))]), np.zeros(0, np.int64)
    answer = solve_by_simplex(
        Program(worth[lines], np.ones(len(lines)), matrix, limit, lines, none, none, none), 60
    )
    if answer is None:
        return value, share, rate, np.zeros(len(left))
    prices = answer.dual[: len(left)]
    value, _, _ = fractional_knapsack(
        data.route_first, routes, worth - prices @ counted, cost, budget
    )
    share = np.zeros(len(worth))
    share[lines] = np.where(answer.primal > 1e-9, answer.primal, 0)
    return value + float(prices @ left), share, float(answer.dual[len(left)]), prices
