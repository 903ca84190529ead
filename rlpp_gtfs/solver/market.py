"""The LP's prices on their own, by which new routes are judged and a large problem is started."""

from typing import NamedTuple

import numpy as np

from rlpp_gtfs.kernels import Array
from rlpp_gtfs.solver.caps import fees
from rlpp_gtfs.solver.lp.pricing import Pricer
from rlpp_gtfs.solver.lp.volume import WARM_STEP, Volume
from rlpp_gtfs.solver.methods import Start
from rlpp_gtfs.solver.problem_data import ProblemData
from rlpp_gtfs.solver.record import Record

_COLD_ROUNDS, _WARM_ROUNDS = 11, 7
_SLOW_REPEATS = 2e7
_FIRST_PRICE_SHARE = 0.75
"""Of a trip's best value. From high prices few riders bid, which makes the first steps quick."""


class Market(NamedTuple):
    """The LP's value, the prices of trips, budget and caps, each line's share, and whether time ran out."""

    value: float
    prices: Array
    rate: float
    cap_prices: Array
    share: Array
    hurried: bool = False

    def returns(self, data: ProblemData, budget: float) -> Array:
        """Return the worth of each line of any pool for these trips, over its charge. Above 1, the line prices out."""
        pricer, cost = Pricer(data), np.where(data.cost <= budget, data.cost, np.inf)
        pricer.price_routes(np.arange(len(data.route_first) - 1), self.prices, cost, np.nan)
        charge = self.rate * data.cost + fees(data, self.cap_prices)
        return pricer.worths.worth / np.maximum(charge, 1e-9 * max(self.value, 1e-100))


def clear_market(
    data: ProblemData, budget: float, prices: Array | None, time_limit: float
) -> Market:
    """Solve the LP roughly, from earlier prices if there are any."""
    record, pricer = Record(data, budget, time_limit, 0), Pricer(data)
    if not len(data.value):
        return Market(0.0, record.prices, 0.0, np.zeros(len(data.cap)), np.zeros(len(data.cost)))
    if prices is None:
        volume = Volume(
            pricer, record, record.cost, record.budget, _FIRST_PRICE_SHARE * data.top_value
        )
    else:
        volume = Volume(pricer, record, record.cost, record.budget, prices, WARM_STEP)
    for done in range(_COLD_ROUNDS if prices is None else _WARM_ROUNDS):
        if not done or record.remaining:
            volume.run_round()
    return Market(
        volume.bound,
        volume.prices,
        volume.rate,
        volume.cap_prices,
        volume.share,
        not record.remaining,
    )


def is_slow_for_greedy(data: ProblemData) -> bool:
    """Return whether many lines share many options. Greedy prices each in full, where the LP skips most frequencies."""
    return not data.relaxed and (data.last - data.first).sum() - len(data.value) > _SLOW_REPEATS


def start_from(market: Market, data: ProblemData, budget: float) -> Start:
    """Return the prices, and the likeliest line of each of the LP's likeliest routes, until the budget is spent."""
    by_share = np.argsort(-market.share, kind="stable")[: np.count_nonzero(market.share)]
    lines = by_share[np.unique(data.route[by_share], return_index=True)[1]]
    lines = lines[
        np.argsort(-np.bincount(data.route, market.share)[data.route[lines]], kind="stable")
    ]
    return Start(
        market.prices, lines[(np.cumsum(data.cost[lines]) <= budget) | (data.cost[lines] == 0)]
    )
