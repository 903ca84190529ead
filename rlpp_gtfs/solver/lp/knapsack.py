"""Spending a budget on lines of known worth, at most one for each route."""

import numpy as np

from rlpp_gtfs.kernels import Array, kernel, lean_kernel

_NONE = -1
_GRID = 1024


def fractional_knapsack(
    route_first: Array, routes: Array, worth: Array, cost: Array, budget: float
) -> tuple[float, Array, float]:
    """Return the best total worth when lines may be split, each line's share, and the budget's price."""
    lower, upper = np.empty((2, len(worth)), np.int64)
    slope, price = np.empty((2, len(worth)))
    count = _hull_steps(route_first, routes, worth, cost, lower, upper, slope, price)
    order = np.argsort(-slope[:count], kind="stable")
    share = np.zeros(len(worth))
    rate = _climb(order, lower, upper, slope, price, budget, share)
    return float((share * worth).sum()), share, rate


@lean_kernel
def _hull_steps(
    route_first: Array,
    routes: Array,
    worth: Array,
    cost: Array,
    lower: Array,
    upper: Array,
    slope: Array,
    price: Array,
) -> int:
    """List the steps from line to line along each route's concave hull of worth against cost."""
    count = 0
    for route in routes:
        at, at_worth, at_cost, ceiling = _NONE, 0.0, 0.0, np.inf
        while True:
            best, steepest = _NONE, 0.0
            for line in range(route_first[route], route_first[route + 1]):
                if worth[line] > at_worth and cost[line] < np.inf:
                    rise = (worth[line] - at_worth) / max(cost[line] - at_cost, 0.0)
                    if rise > steepest:
                        best, steepest = line, rise
            if best == _NONE:
                break
            ceiling = min(
                ceiling, steepest
            )  # rounding must not let a later step sort before an earlier one
            lower[count], upper[count], slope[count], price[count] = (
                at,
                best,
                ceiling,
                cost[best] - at_cost,
            )
            at, at_worth, at_cost = best, worth[best], cost[best]
            count += 1
    return count


@lean_kernel
def _climb(
    order: Array,
    lower: Array,
    upper: Array,
    slope: Array,
    price: Array,
    budget: float,
    share: Array,
) -> float:
    """Take the steps in order until the budget is spent, and return the slope of the last."""
    for step in order:
        part = 1.0 if price[step] <= budget else budget / price[step]
        share[upper[step]] += part
        if lower[step] != _NONE:
            share[lower[step]] -= part
        if part < 1:
            return slope[step]
        budget -= price[step]
    return 0.0


@kernel
def whole_knapsack(group: Array, worth: Array, cost: Array, budget: float) -> Array:
    """Return whether each item is in a good whole choice of at most one from each run of equal `group`.

    Each cell of a grid over the budget keeps its best choice with the true cost, so the result always fits.
    """
    cell_width = max(budget, 1e-300) / _GRID
    best, spent = np.full(_GRID + 1, -1.0), np.zeros(_GRID + 1)
    best[0] = 0.0
    source = np.full((len(group), _GRID + 1), _NONE, np.int16)
    before_best, before_spent = best, spent
    for item in range(len(group)):
        if item == 0 or group[item] != group[item - 1]:
            before_best, before_spent = best.copy(), spent.copy()
        for cell in range(_GRID + 1):
            total = before_spent[cell] + cost[item]
            if before_best[cell] >= 0 and total <= budget:
                target = min(int(total / cell_width), _GRID)
                if before_best[cell] + worth[item] > best[target]:
                    best[target], spent[target], source[item, target] = (
                        before_best[cell] + worth[item],
                        total,
                        cell,
                    )
    chosen = np.zeros(len(group), np.bool_)
    cell, done = 0, _NONE
    for other in range(_GRID + 1):
        cell = other if best[other] > best[cell] else cell
    for item in range(len(group) - 1, -1, -1):
        if group[item] != done and source[item, cell] != _NONE:
            chosen[item], cell, done = True, source[item, cell], group[item]
    return chosen
