"""The volume algorithm (Barahona and Anbil): prices near the LP's optimum, and an estimate of its solution.

It moves the trips' prices against a running average of the oracle's answers. That average is the estimate.
"""

import copy

import numpy as np

from rlpp_gtfs.kernels import Array, lean_kernel
from rlpp_gtfs.solver.caps import fees
from rlpp_gtfs.solver.lp.pricing import Lagrangian, LineWorths, Pricer
from rlpp_gtfs.solver.problem_data import ProblemData
from rlpp_gtfs.solver.record import Record

_STEPS_PER_ROUND = 10
_PROMISING = 0.9
"""Between full pricings, only lines whose worth for their cost is at least this share of the budget's price."""
_PROMISING_BUDGETS = 10
"""And of those only the best, up to this many budgets' worth."""
COLD_STEP, WARM_STEP = 0.1, 0.04
"""The first step from a guess, and from the prices of a like problem."""
_MIN_STEP = 1e-3
_GROW, _SHRINK = 1.15, 0.9
_MIN_WEIGHT = 0.02
_MAX_EXCESS = 3


class Volume:
    """A descent on the Lagrangian bound, for one budget and one array of line costs.

    `bound` is valid after every round. `share` and `usage` estimate the LP's share of each line and its riders on
    each option.
    """

    def __init__(
        self,
        pricer: Pricer,
        record: Record,
        cost: Array,
        budget: float,
        prices: Array,
        step: float = COLD_STEP,
    ) -> None:
        data = pricer.data
        self._record = record
        self.pricer, self.cost, self.budget = pricer, cost, budget
        self.prices, self.rate, self.cap_prices = prices, 0.0, np.zeros(len(data.cap))
        self.bound, self.bound_prices = np.inf, prices
        self.share = np.zeros(len(cost))
        self._usage, self._decay = np.zeros(len(data.value)), 1.0
        self._served = np.zeros(len(prices))
        self._step, self._num_steps = step, 0
        self._routes = np.unique(data.route[np.isfinite(cost)])

    @property
    def usage(self) -> Array:
        """The estimated riders on each option, over all the lines that share it."""
        return self._usage * self._decay

    def appeal(self) -> Array:
        """Return each line's worth as a share of what the budget and caps charge it, plus its share in the LP."""
        charge = self.rate * self.pricer.data.cost + fees(self.pricer.data, self.cap_prices)
        return self.pricer.worths.worth / np.where(charge > 0, charge, np.inf) + self.share

    def bound_at(self, budget: float) -> float:
        """Return the bound that the best prices so far give for another budget."""
        return self.pricer.relax(
            self._routes, self.bound_prices, self.cost, budget, self.rate
        ).bound

    def copy(self) -> "Volume":
        """Return a descent that goes on from here on its own, with the same pricer."""
        other = copy.copy(self)
        other.share, other._usage, other._served = (
            self.share.copy(),
            self._usage.copy(),
            self._served.copy(),
        )
        return other

    def restart(self, cost: Array, budget: float, step: float) -> None:
        """Carry on with other costs and another budget, which makes the old bound and averages stale."""
        self.cost, self.budget, self.bound = cost, budget, np.inf
        self._routes = np.unique(self.pricer.data.route[np.isfinite(cost)])
        self._step, self._num_steps = step, min(self._num_steps, 10)

    def run_round(self) -> None:
        """Price every route once, and then take some steps among the promising ones."""
        data = self.pricer.data
        here = self._evaluate(self._routes, self.prices, 0.97)
        value, self.rate, self.cap_prices = here.bound, here.rate, here.cap_prices
        if value < self.bound:
            self.bound, self.bound_prices = value, self.prices
        routes = self._promising_routes()
        for _ in range(_STEPS_PER_ROUND):
            if not self._record.remaining:
                break
            shortfall = np.clip(self._served / data.riders - 1, -1, _MAX_EXCESS)
            prices = np.clip(
                self.prices + self._step * data.top_value * shortfall, 0, data.top_value
            )
            there = self._evaluate(routes, prices, 1.0)
            if there.bound < value:
                value, self.prices, self.rate, self.cap_prices = (
                    there.bound,
                    prices,
                    there.rate,
                    there.cap_prices,
                )
                self._step = min(self._step * _GROW, 1.0)
            else:
                self._step = max(self._step * _SHRINK, _MIN_STEP)

    def _promising_routes(self) -> Array:
        allowed = np.flatnonzero(np.isfinite(self.cost))
        cost = self.cost[allowed]
        worth = self.pricer.worths.worth - _PROMISING * fees(self.pricer.data, self.cap_prices)
        merit = np.divide(worth[allowed], cost, out=np.full(len(cost), np.inf), where=cost > 0)
        ranked = np.argsort(-merit, kind="stable")[: (merit >= _PROMISING * self.rate).sum()]
        ranked = ranked[np.cumsum(cost[ranked]) - cost[ranked] <= _PROMISING_BUDGETS * self.budget]
        return np.unique(
            self.pricer.data.route[
                np.concatenate([allowed[ranked], allowed[self.share[allowed] > 0.01]])
            ]
        )

    def _evaluate(self, routes: Array, prices: Array, margin: float) -> Lagrangian:
        """Return the bound at some prices, and blend it into the averages. `margin` scales the guess at the rate."""
        relaxed = self.pricer.relax(routes, prices, self.cost, self.budget, margin * self.rate)
        self._num_steps += 1
        weight = max(3 / (self._num_steps + 2), _MIN_WEIGHT)
        # Older usage fades by a shared factor, so that a step costs no more than its own riders.
        self._decay *= 1 - weight
        if self._decay < 1e-100:
            self._usage, self._decay = self.usage, 1.0
        self._served *= 1 - weight
        self.share += weight * (relaxed.share - self.share)
        data, worths = self.pricer.data, self.pricer.worths
        _add_sets(data, worths, weight * relaxed.share, self._served, self._usage, 1 / self._decay)
        return relaxed


@lean_kernel
def _add_sets(
    data: ProblemData,
    worths: LineWorths,
    weight: Array,
    served: Array,
    usage: Array,
    usage_scale: float,
) -> None:
    for line in range(len(weight)):
        first = worths.set_first[line]
        for row in range(first, first + worths.set_size[line] if weight[line] > 0 else first):
            option, riders = worths.set_option[row], weight[line] * worths.set_riders[row]
            served[data.trip[option]] += riders
            usage[option] += riders * usage_scale
