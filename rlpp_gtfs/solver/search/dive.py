"""Diving: fix the lines that the LP is surest of, price the rest again, and repeat."""

import numpy as np

from rlpp_gtfs.kernels import Array
from rlpp_gtfs.solver.caps import barred_routes
from rlpp_gtfs.solver.lp.volume import Volume
from rlpp_gtfs.solver.record import Record

_CORE_BUDGETS = 25
"""The dive looks at the most appealing lines only, up to this many budgets' worth."""
_SHARE_FIXED_PER_STEP = 0.25
_SURE = 0.95
_ROUNDS_PER_STEP = 2
_STEP = 0.05


def dive(volume: Volume, record: Record) -> tuple[Array, Array]:
    """Return lines that fit the budget, and the prices for just those lines. `volume` is used up."""
    data = record.data
    cost, spare = record.cost.copy(), record.budget
    ranked = np.argsort(-volume.appeal(), kind="stable")
    ranked = ranked[np.isfinite(cost[ranked]) & (cost[ranked] > 0)]
    cost[ranked[np.cumsum(cost[ranked]) > _CORE_BUDGETS * spare]] = np.inf
    fixed = np.zeros(len(cost), bool)
    while record.remaining:
        free = np.flatnonzero(np.isfinite(cost) & ~fixed & (volume.share > 1e-3))
        if not len(free):
            break
        route_share = np.bincount(data.route, volume.share)[data.route]
        quota = _SHARE_FIXED_PER_STEP * spare
        for line in free[np.argsort(-(volume.share + route_share)[free], kind="stable")]:
            if quota < 0 and volume.share[line] < _SURE:
                break
            if cost[line] <= spare:
                spare, quota, fixed[line] = spare - cost[line], quota - cost[line], True
                cost[data.lines_of(data.route[[line]])] = np.inf
                cost[barred_routes(data, np.flatnonzero(fixed))[data.route]] = np.inf
        cost[cost > spare] = np.inf
        cost[fixed] = 0.0
        volume.restart(cost.copy(), spare, _STEP)
        for _ in range(_ROUNDS_PER_STEP):
            volume.run_round()
    return np.flatnonzero(fixed), volume.prices
