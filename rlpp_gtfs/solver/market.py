"""The LP's prices on their own, by which routes can be judged before they join the pool."""

from typing import NamedTuple

import numpy as np

from rlpp_gtfs.kernels import Array
from rlpp_gtfs.solver.caps import fees
from rlpp_gtfs.solver.pool import Pool
from rlpp_gtfs.solver.pricing import Pricer
from rlpp_gtfs.solver.record import Record
from rlpp_gtfs.solver.volume import WARM_STEP, Volume

_COLD_ROUNDS, _WARM_ROUNDS = 11, 7
_FIRST_PRICE_SHARE = 0.75
"""Of a trip's best value. From high prices few riders bid, which makes the first steps quick."""


class Market(NamedTuple):
    """The LP's value, the prices of the trips, the budget and the caps, and each line's share."""

    value: float
    prices: Array
    rate: float
    cap_prices: Array
    share: Array

    def returns(self, pool: Pool, budget: float) -> Array:
        """Return the worth of each line of any pool for these trips, over its charge. Above 1, the line prices out."""
        pricer, cost = Pricer(pool), np.where(pool.cost <= budget, pool.cost, np.inf)
        pricer.quote(np.arange(len(pool.route_first) - 1), self.prices, cost, np.nan)
        charge = self.rate * pool.cost + fees(pool, self.cap_prices)
        return pricer.quotes.worth / np.maximum(charge, 1e-9 * max(self.value, 1e-100))


def clear_market(pool: Pool, budget: float, prices: Array | None, time_limit: float) -> Market:
    """Solve the LP roughly, from earlier prices if there are any."""
    record, pricer = Record(pool, budget, time_limit, 0), Pricer(pool)
    if not len(pool.value):
        return Market(0.0, record.prices, 0.0, np.zeros(len(pool.cap)), np.zeros(len(pool.cost)))
    if prices is None:
        volume = Volume(pricer, record, record.cost, record.budget, _FIRST_PRICE_SHARE * pool.top_value)
    else:
        volume = Volume(pricer, record, record.cost, record.budget, prices, WARM_STEP)
    for done in range(_COLD_ROUNDS if prices is None else _WARM_ROUNDS):
        if not done or record.remaining:
            volume.run_round()
    return Market(volume.bound, volume.prices, volume.rate, volume.cap_prices, volume.share)
