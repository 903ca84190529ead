"""The volume algorithm of Barahona and Anbil: prices near the LP's optimum, and a rough solution.

It is a subgradient method on the Lagrangian bound. A trip's price rises if a running average of the
oracle's answers serves it more than once, and falls if less. That average estimates the solution.
A step is kept only if it lowers the bound. The paper has no such stage: it spares the master most
of its iterations.
"""

import copy

import numpy as np

from rlpp_gtfs.kernels import Array, lean_kernel, sparse_zeros
from rlpp_gtfs.solver.caps import cap_charges
from rlpp_gtfs.solver.lp.pricing import Duals, Pricer, Relaxation
from rlpp_gtfs.solver.lp.worth import LineWorths
from rlpp_gtfs.solver.problem_data import ProblemData, descending
from rlpp_gtfs.solver.run import SolverRun
from rlpp_gtfs.stopping import Clock

IN_SUPPORT = 0.01
"""A share in the average below this is taken for noise."""
COLD_STEP = 0.1
"""The first step from a guess, as a share of a trip's best value."""
WARM_STEP = 0.04
"""The first step from the prices of a like problem."""
_MIN_STEP = 1e-3
_MAX_STEP = 1.0
_STEP_GROWTH = 1.15
_STEP_SHRINKAGE = 0.9
_STEPS_PER_ROUND = 10
_PROMISING = 0.9
"""Between full pricings, only lines that return this share of the budget's price are priced."""
_PROMISING_BUDGETS = 10
"""And of those only the best, up to this many budgets' worth."""
_NEAR_BEST = 0.08
"""Of a route's lines, only those whose surplus is within this share of their charge of the best."""
_LOW_GUESS = 0.97
"""A full pricing guesses the budget's price low, so that few lines have to be priced twice."""
_MIN_WEIGHT = 0.02
"""The least weight of a new answer in the average."""
_STEPS_REMEMBERED = 10
"""After a restart the old average weighs as if it were of no more steps than this."""
_MAX_EXCESS = 3
_SMALLEST_DECAY = 1e-100


class Volume:
    """A descent on the Lagrangian bound, for one budget and one array of line costs.

    `bound` is valid after every round. `share` and `usage` estimate the LP's share of each line
    and its riders on each option. No price falls below `least_prices`.
    """

    def __init__(
        self,
        pricer: Pricer,
        clock: Clock,
        cost: Array,
        budget: float,
        prices: Array,
        step: float = COLD_STEP,
    ) -> None:
        data = pricer.data
        self.pricer = pricer
        self.budget = budget
        self.duals = Duals(prices, budget_price=0.0, cap_prices=np.zeros(len(data.cap)))
        self.duals_at_bound = self.duals
        self.least_prices = data.floor
        self.bound = np.inf
        self.share = np.zeros(data.num_lines)
        self._clock = clock
        self._cost = cost
        self._routes = data.routes_allowed_by(cost)
        self._served = np.zeros(data.num_trips)
        # Older usage fades by a shared factor, so that a step costs no more than its own riders.
        self._undecayed_usage = sparse_zeros(data.num_options, np.float64)
        self._decay = 1.0
        self.step = step
        self._num_steps = 0

    @property
    def prices(self) -> Array:
        """The trips' prices."""
        return self.duals.prices

    @property
    def usage(self) -> Array:
        """The estimated riders on each option, over all the lines that share it."""
        return self._undecayed_usage * self._decay

    def appeal(self) -> Array:
        """Return each line's worth over its charges, plus its share in the LP."""
        charges = self.duals.charges(self.pricer.data)
        return self.pricer.worths.worth / np.where(charges > 0, charges, np.inf) + self.share

    def price_for_budget(self, budget: float) -> Relaxation:
        """Price the lines at the best prices so far, for another budget."""
        return self.pricer.relax(
            self._routes, self.duals_at_bound.prices, self._cost, budget, self.duals.budget_price
        )

    def copy(self) -> "Volume":
        """Return a descent that goes on from here on its own, with the same pricer."""
        other = copy.copy(self)
        other.share = self.share.copy()
        other._undecayed_usage = self._undecayed_usage.copy()
        other._served = self._served.copy()
        return other

    def restart(self, cost: Array, budget: float, step: float) -> None:
        """Carry on with other costs and another budget, for which the old bound does not hold."""
        self.budget = budget
        self.least_prices = self.pricer.data.floor
        self.bound = np.inf
        self._cost = cost
        self._routes = self.pricer.data.routes_allowed_by(cost)
        self.step = step
        self._num_steps = min(self._num_steps, _STEPS_REMEMBERED)

    def run_round(self) -> None:
        """Price every line once, and then take some steps among the promising ones."""
        data = self.pricer.data
        guess = _LOW_GUESS * self.duals.budget_price
        here = self._evaluate(self._routes, self._cost, self.prices, guess)
        self.duals = here.duals
        # Only a pricing of every route gives a bound on the whole problem.
        if here.bound < self.bound:
            self.bound = here.bound
            self.duals_at_bound = here.duals
        routes = self._promising_routes()
        is_resting = ~self._is_near_its_best()
        cost = np.where(is_resting, np.inf, self._cost)
        worth = self.pricer.worths.worth
        resting_worth = worth[is_resting]
        for _ in range(_STEPS_PER_ROUND):
            if not self._clock.has_time():
                break
            excess = np.minimum(self._served / data.riders - 1, _MAX_EXCESS)
            moved = self.prices + self.step * data.best_value * excess
            prices = np.minimum(np.maximum(moved, self.least_prices), data.best_value)
            there = self._evaluate(routes, cost, prices, self.duals.budget_price)
            if there.bound < here.bound:
                here = there
                self.duals = there.duals
                self.step = min(self.step * _STEP_GROWTH, _MAX_STEP)
            else:
                self.step = max(self.step * _STEP_SHRINKAGE, _MIN_STEP)
        worth[is_resting] = resting_worth  # by which their appeal is still judged

    def _promising_routes(self) -> Array:
        """Return the routes of the lines that nearly pay their way, and of those in the average."""
        data = self.pricer.data
        allowed = np.flatnonzero(np.isfinite(self._cost))
        cost = self._cost[allowed]
        worth = self.pricer.worths.worth - _PROMISING * cap_charges(data, self.duals.cap_prices)
        merit = np.divide(worth[allowed], cost, out=np.full(len(cost), np.inf), where=cost > 0)
        num_promising = (merit >= _PROMISING * self.duals.budget_price).sum()
        ranked = descending(merit)[:num_promising]
        cost_before = np.cumsum(cost[ranked]) - cost[ranked]
        promising = allowed[ranked[cost_before <= _PROMISING_BUDGETS * self.budget]]
        in_use = allowed[self.share[allowed] > IN_SUPPORT]
        return np.unique(data.route[np.concatenate([promising, in_use])])

    def _is_near_its_best(self) -> Array:
        """Return for each line whether it could soon be the best of its route."""
        data = self.pricer.data
        is_allowed = np.isfinite(self._cost)
        charge = self.duals.budget_price * np.where(is_allowed, self._cost, 0.0)
        surplus = np.where(is_allowed, self.pricer.worths.worth - charge, -np.inf)
        best = np.maximum.reduceat(surplus, data.first_line[:-1])[data.route]
        is_near = surplus + _NEAR_BEST * charge >= best
        return is_near | (self.share > IN_SUPPORT) | (self._cost == 0)

    def _evaluate(
        self, routes: Array, cost: Array, prices: Array, guessed_budget_price: float
    ) -> Relaxation:
        """Return the relaxation at some prices, and blend it into the averages."""
        pricer = self.pricer
        relaxation = pricer.relax(routes, prices, cost, self.budget, guessed_budget_price)
        self._num_steps += 1
        # The first answer is the whole average, and later ones count for more than earlier ones.
        weight = max(3 / (self._num_steps + 2), _MIN_WEIGHT)
        self._decay *= 1 - weight
        if self._decay < _SMALLEST_DECAY:
            if self._num_steps > 1:
                self._undecayed_usage *= self._decay
            self._decay = 1.0
        self._served *= 1 - weight
        self.share += weight * (relaxation.share - self.share)
        _add_sets(
            pricer.data,
            pricer.worths,
            weight=weight * relaxation.share,
            served=self._served,
            usage=self._undecayed_usage,
            usage_scale=1 / self._decay,
        )
        return relaxation


def descend(volume: Volume, run: SolverRun, *, rounds: int, time_share: float = 1.0) -> None:
    """Take one round, and more within a share of the run's time. Give it the bound and prices."""
    reserve_s = (1 - time_share) * run.clock.limit_s if np.isfinite(run.clock.limit_s) else 0.0
    has_whole_budget = volume.budget == run.budget
    for done in range(rounds):
        run.show_progress()
        if done and run.should_stop():
            break
        if done and not run.clock.has_time(reserve_s):
            run.clock.note_cut_short()
            break
        volume.run_round()
        if has_whole_budget:
            run.offer_bound(volume.bound, volume.duals_at_bound, "prices")
    if not has_whole_budget:
        run.incumbent.offer_bound(volume.price_for_budget(run.budget).bound, "prices")
    run.prices = volume.prices


@lean_kernel
def _add_sets(
    data: ProblemData,
    worths: LineWorths,
    weight: Array,
    served: Array,
    usage: Array,
    usage_scale: float,
) -> None:
    """Add each line's best set, at its weight, to the riders served and to the options' usage."""
    for line in range(len(weight)):
        if weight[line] > 0:
            first = worths.set_first[line]
            for row in range(first, first + worths.set_size[line]):
                option = worths.set_option[row]
                riders = weight[line] * worths.set_riders[row]
                served[data.trip[option]] += riders
                usage[option] += riders * usage_scale
