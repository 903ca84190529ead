"""Simulated annealing over plans, guided by prices. The paper has no such stage.

A move forces a line in or some out, and then refills the budget, which makes it an add, a drop, a
swap or a change of frequency. The auction then re-seats the riders, and gives up as soon as its
prices show that the move cannot pay. The current plan always fits the budget and the caps.

A new kind of move is a method like `_force_in` that changes `_trial`. `_move` chooses among them.
"""

from typing import NamedTuple

import numpy as np

from rlpp_gtfs.kernels import Array
from rlpp_gtfs.solver.assignment.seating import CLOSED, ROUGH_MARGIN, Seating
from rlpp_gtfs.solver.caps import barred_routes, excess_lines
from rlpp_gtfs.solver.incumbent import is_within_limits
from rlpp_gtfs.solver.lp.knapsack import whole_knapsack
from rlpp_gtfs.solver.lp.pricing import ESTIMATE_ONLY, EXACTLY, Pricer
from rlpp_gtfs.solver.problem_data import TINY_COST, ProblemData, descending, first_of_each
from rlpp_gtfs.solver.run import SolverRun

MOVES_PER_ROUND = 16
_MAX_AUCTION_PASSES = 12

_CORE_ROUTES = 120
"""Moves refill the budget from about this many routes, which are chosen anew each round."""
_EXACT_ROUTES = 8
"""Each step of a refill prices this many exactly, and only over-estimates the others."""
_SHORTLIST_ROUTES = 40
"""After its first step, a refill goes on with this many."""

_FORCE_OUT_CHANCE = 0.5
_LAST_DROP_CHANCE = 0.6
_MAX_DROPS = 4
_BY_MERIT_CHANCE = 0.7
"""That a line to force in is picked by its merit in the current plan, not by the LP's appeal."""
_TYPICAL_RANK = 50
"""The mean place in its ranking of a line that is forced in."""
_NOISE = 0.01
"""Gains and losses are blurred by this share, so that close calls go both ways."""

_FIRST_TEMPERATURE = 0.005
"""The typical loss that is accepted at first, as a share of one line's worth."""
_MAX_TEMPERATURE = 1.0
_WARMING = 1.25
_COOLING = 0.85
"""It warms each round and cools with each loss, so about one move in a dozen is a loss."""
_UNSOLD_SHARE = 0.85
"""How much of an unfinished auction's outlook usually comes true."""


class _Additions(NamedTuple):
    """Lines that could be added or stepped up to, with the gain and the extra cost of each."""

    line: Array
    gain: Array
    extra_cost: Array

    def by_merit(self) -> Array:
        """Return the lines, from the best gain for its cost to the worst."""
        return self.line[descending(self.gain / self.extra_cost)]

    def best_routes(self, route_of_line: Array, count: int) -> Array:
        """Return the routes of the lines with the best gain for their cost."""
        ranked = route_of_line[self.by_merit()]
        return ranked[np.sort(first_of_each(ranked))][:count]


class Annealer:
    """One thread's walk through the plans, which now and then accepts a worse one."""

    def __init__(
        self, start: Seating, run: SolverRun, tolls: Array, appeal: Array, rng: np.random.Generator
    ) -> None:
        self._data = run.data
        self._run = run
        self._rng = rng
        self._pricer = Pricer(run.data, threads=False)
        self._pricer.worths.tolls[:] = tolls
        allowed = np.flatnonzero(np.isfinite(run.cost) & (run.cost > 0))
        self._by_appeal = allowed[descending(appeal[allowed])]
        self._core = np.unique(run.data.route[self._by_appeal[:_CORE_ROUTES]])
        self._least_extra_cost = _least_extra_cost(run.data)
        self._current = Seating(run.data)
        self._trial = Seating(run.data)
        self.best = Seating(run.data)
        self.adopt(start)

    def adopt(self, seating: Seating) -> None:
        """Carry on from another plan."""
        self._current.copy_from(seating)
        self.best.copy_from(seating)
        self._score = _score(seating)
        self.best_score = self._score
        self._temperature = _FIRST_TEMPERATURE

    def run_round(self) -> None:
        """Try some moves."""
        if not len(self._by_appeal):
            return
        self._survey()
        for _ in range(MOVES_PER_ROUND):
            if self._run.clock.has_time():
                self._move()
        self._temperature = min(self._temperature * _WARMING, _MAX_TEMPERATURE)

    def _survey(self) -> None:
        """Rank the open lines by what they earn, and renew the core of routes.

        The core competes with a random draw of other routes, mostly those that the LP likes.
        """
        data = self._data
        seating = self._current
        paid = seating.paid_lines
        losses = seating.losses()
        self._efficiency = losses / np.maximum(data.cost, TINY_COST)
        self._line_worth = float(losses[paid].mean()) if len(paid) else 0.0

        typical_rank = max(len(self._by_appeal) / 10, 2 * _CORE_ROUTES)
        drawn = self._pick(self._by_appeal, typical_rank, count=_CORE_ROUTES)
        routes = np.unique(np.concatenate([self._core, data.route[drawn], data.route[paid]]))
        # Halfway between the least and the most that the open lines would pay for their riders, a
        # line that would replace one of them looks good too.
        prices = (seating.asking_prices() + seating.seats.prices) / 2
        self._pricer.price_routes(routes, prices, self._run.cost, EXACTLY)
        additions = self._additions(seating, routes, self._run.cost)
        self._by_merit = additions.by_merit()
        self._core = np.union1d(additions.best_routes(data.route, _CORE_ROUTES), data.route[paid])

    def _move(self) -> None:
        """Change a copy of the current plan, and judge it if it differs and fits."""
        trial = self._trial
        trial.copy_from(self._current)
        if len(trial.paid_lines) and self._rng.random() < _FORCE_OUT_CHANCE:
            dropped = self._force_out()
        else:
            dropped = self._force_in()
        self._refill(tabu=dropped[:1])
        is_new = not np.array_equal(trial.lines, self._current.lines)
        if is_new and is_within_limits(self._data, trial.lines, self._run.budget):
            self._judge_trial()

    def _judge_trial(self) -> None:
        """Re-seat the trial's riders, and accept it by the Metropolis rule."""
        trial = self._trial
        luck = np.log(1 - self._rng.random())
        threshold = self._score + self._temperature * self._line_worth * luck
        for _ in range(_MAX_AUCTION_PASSES):
            welfare, unsold = trial.outlook()
            if welfare + unsold < threshold or not self._run.clock.has_time():
                break
            is_at_rest = trial.bid(ROUGH_MARGIN)
            if is_at_rest:
                break
        score = _score(trial)
        if score < threshold:
            return
        if score < self._score:
            self._temperature *= _COOLING
        self._current, self._trial = trial, self._current
        self._score = score
        if score > self.best_score:
            self.best.copy_from(trial)
            self.best_score = score

    def _pick(self, ranked: Array, typical_rank: float, count: int) -> Array:
        """Return random entries of a ranking, mostly early ones, and perhaps the same twice."""
        places = self._rng.exponential(typical_rank, count).astype(int)
        return ranked[places % len(ranked)]

    def _force_out(self) -> Array:
        """Close a few lines, mostly weak ones, and return them."""
        paid = self._trial.paid_lines
        weakest_first = paid[np.argsort(self._efficiency[paid], kind="stable")]
        count = min(self._rng.geometric(_LAST_DROP_CHANCE), _MAX_DROPS)
        dropped = self._pick(weakest_first, typical_rank=len(paid) / 3, count=count)
        self._trial.close(np.unique(dropped))
        return dropped

    def _force_in(self) -> Array:
        """Open a promising line, close the weakest others until the plan fits, and return those."""
        data = self._data
        trial = self._trial
        is_by_merit = len(self._by_merit) and self._rng.random() < _BY_MERIT_CHANCE
        ranked = self._by_merit if is_by_merit else self._by_appeal
        added = self._pick(ranked, _TYPICAL_RANK, count=1)[0]
        trial.open(added, ROUGH_MARGIN, self._pricer.worths.tolls)
        trial.bid(ROUGH_MARGIN)

        paid = trial.paid_lines
        others = paid[paid != added]
        loss = self._blurred(trial.losses()[others])
        over_cap = excess_lines(data, trial.lines, others[np.argsort(loss, kind="stable")])
        is_over_cap = np.zeros(data.num_lines, bool)
        is_over_cap[over_cap] = True
        # Those that a cap closes go first, and then those that lose least for their cost.
        others = others[np.lexsort((loss / data.cost[others], ~is_over_cap[others]))]
        saved_before = np.cumsum(data.cost[others]) - data.cost[others]
        overspend = trial.cost - self._run.budget
        dropped = others[(saved_before < overspend) | is_over_cap[others]]
        trial.close(dropped)
        return dropped

    def _refill(self, tabu: Array) -> None:
        """Spend the spare budget, but not on the `tabu` lines, which would undo the move.

        A knapsack over the gains looks ahead, and only its best buy is opened each time.
        """
        route_of_line = self._data.route
        trial = self._trial
        routes = self._core
        while self._run.clock.has_time():
            spare = self._run.budget - trial.cost
            if spare < self._least_extra_cost:
                return
            routes, cost = self._affordable(routes, spare, tabu)
            if not len(routes):
                return
            prices = trial.asking_prices()
            self._pricer.price_routes(routes, prices, cost, ESTIMATE_ONLY)
            leaders = self._additions(trial, routes, cost).best_routes(route_of_line, _EXACT_ROUTES)
            self._pricer.price_routes(leaders, prices, cost, EXACTLY)

            additions = self._additions(trial, routes, cost)
            line = additions.line
            gain = self._blurred(additions.gain)
            is_chosen = whole_knapsack(route_of_line[line], gain, additions.extra_cost, spare)
            if not is_chosen.any():
                return
            chosen = line[is_chosen]
            merit = (gain / additions.extra_cost)[is_chosen]
            trial.open(chosen[merit.argmax()], ROUGH_MARGIN, self._pricer.worths.tolls)
            shortlist = additions.best_routes(route_of_line, _SHORTLIST_ROUTES)
            routes = np.union1d(shortlist, route_of_line[chosen])

    def _affordable(self, routes: Array, spare: float, tabu: Array) -> tuple[Array, Array]:
        """Return the routes that can open or step up in the trial, and the costs that allow it."""
        data = self._data
        lines = data.lines_of(routes)
        extra_cost = self._over_current(self._trial, data.cost, lines)
        is_barred = barred_routes(data, self._trial.lines)[data.route[lines]]
        # A route's open line stays allowed, as a step up is measured from its worth.
        allowed = lines[(extra_cost >= 0) & (extra_cost <= spare) & ~is_barred]
        cost = np.full(data.num_lines, np.inf)
        cost[allowed] = data.cost[allowed]
        cost[tabu] = np.inf
        steps_up = lines[(extra_cost > 0) & np.isfinite(cost[lines])]
        return np.unique(data.route[steps_up]), cost

    def _additions(self, seating: Seating, routes: Array, cost: Array) -> _Additions:
        """Return the additions among routes that were just priced."""
        lines = self._data.lines_of(routes)
        gain = self._over_current(seating, self._pricer.worths.worth, lines)
        extra_cost = self._over_current(seating, self._data.cost, lines)
        is_useful = (gain > 0) & (extra_cost > 0) & np.isfinite(cost[lines])
        return _Additions(lines[is_useful], gain[is_useful], extra_cost[is_useful])

    def _over_current(self, seating: Seating, figure: Array, lines: Array) -> Array:
        """Return a figure of some lines, less that of the line now open on each one's route."""
        current = seating.seats.open_line[self._data.route[lines]]
        return figure[lines] - np.where(current == CLOSED, 0, figure[current])

    def _blurred(self, figures: Array) -> Array:
        return figures * self._rng.normal(1, _NOISE, len(figures))


def _least_extra_cost(data: ProblemData) -> float:
    """Return the least that opening a line, or stepping up to one, can add to a plan's cost."""
    order = np.lexsort((data.cost, data.route))
    steps = np.diff(data.cost[order])[np.diff(data.route[order]) == 0]
    extra_cost = np.append(data.cost, steps)
    return float(extra_cost[extra_cost > 0].min(initial=np.inf))


def _score(seating: Seating) -> float:
    """Return the welfare that a seating is likely to reach once its auction is at rest."""
    welfare, unsold = seating.outlook()
    return welfare + _UNSOLD_SHARE * unsold
