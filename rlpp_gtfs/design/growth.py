"""Growing the set of candidate routes, in rounds in which the LP's prices guide the generator.

This is column generation over routes, with a random generator in place of exact pricing. Each round
solves the LP roughly, draws routes for the riders whom it serves worst, adds those that price out
or nearly do, and drops those that do not. The paper takes its candidates as given (Section 4.1
shows why), so no bound here covers a route that was not drawn.
"""

import math
from contextlib import suppress

import numpy as np

from rlpp_gtfs.city.transit import Route
from rlpp_gtfs.design.drawing import (
    ROUNDS,
    new_generator,
    possible_parents,
    routes_per_round,
    unmet_demand,
)
from rlpp_gtfs.design.floors import floors_below, may_have_floors
from rlpp_gtfs.design.period_plan import GeneratedCandidates
from rlpp_gtfs.design.polishing.dive import Dive, can_dive, extra_rounds, progress_of
from rlpp_gtfs.design.polishing.routes import Polisher
from rlpp_gtfs.design.problem import PaperProblem
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.model.lines import Line, LineMenu
from rlpp_gtfs.progress import Advance, silent
from rlpp_gtfs.solver.lp.pricing import Relaxation
from rlpp_gtfs.solver.lp.rough import line_returns, solve_roughly, start_from
from rlpp_gtfs.solver.problem_data import ProblemData, descending
from rlpp_gtfs.solver.run import WarmStart
from rlpp_gtfs.stopping import AbandonedError, Clock

_LEAST_RETURN = 0.85
"""Prices are rough, and a plan needs routes that the LP nearly uses, so some under 1 stay."""
_POLISHED_SHARE = 0.6
_FEWER_IF_POLISHED = 6
"""A polished route is far likelier to price out than a new one, so fewer of those are drawn."""
_IN_USE = 0.02
"""The share of a route above which the LP runs it."""


def grow(
    problem: PaperProblem,
    first: GeneratedCandidates,
    budget: float,
    polisher: Polisher | None,
    clock: Clock,
    advance: Advance,
) -> GeneratedCandidates:
    """Run the rounds from some first routes. `budget` is what the required lines leave.

    No round starts that, if it were as long as the last, would end after the clock's limit. An
    interrupt abandons the round under way, and the routes stay as the one before left them.
    """
    rounds = _Rounds(problem, first, budget, polisher, clock)
    with suppress(AbandonedError):
        while rounds.done < rounds.wanted:
            clock.interrupt.abandon_if_requested()
            if not clock.has_time(reserve_s=rounds.last_round_s):
                clock.note_cut_short()
                break
            advance(rounds.done / rounds.wanted, f"round {rounds.done + 1}")
            began_s = clock.elapsed_s
            any_priced_out = rounds.run_one()
            if not any_priced_out:
                break
            rounds.last_round_s = clock.elapsed_s - began_s
    first.options.keep_only(problem.all_menus(rounds.routes))
    return first._replace(
        routes=rounds.routes,
        prices=rounds.start.prices if rounds.start else None,
        budget_price=rounds.start.budget_price if rounds.start else 0.0,
        likely_lines=rounds.likely_lines,
        unspent=rounds.unspent,
        rounds=min(rounds.done, problem.settings.rounds),
        cut_short=clock.cut_short,
    )


class _Rounds:
    """The generated routes and the trips' prices, as the rounds so far have left them."""

    def __init__(
        self,
        problem: PaperProblem,
        first: GeneratedCandidates,
        budget: float,
        polisher: Polisher | None,
        clock: Clock,
    ) -> None:
        self._problem = problem
        self._options = first.options
        self._budget = budget
        self._clock = clock
        self._interrupt = clock.interrupt
        self._generator = new_generator(problem, first.routes, ROUNDS)
        self._dive = Dive()
        self._polisher = polisher
        self.routes = first.routes
        self.start: WarmStart | None = None
        self.likely_lines: list[Line] = []
        self.unspent = 0.0
        self.done = 0
        self.wanted = problem.settings.rounds
        """A dive adds rounds that only polish."""
        self.last_round_s = 0.0

    def run_one(self) -> bool:
        """Run a round, and return whether any of its new routes priced out."""
        problem = self._problem
        menus = problem.all_menus(self.routes)
        self._options.keep_only(menus)
        lp, merit = self._solve(menus)
        if may_have_floors(problem):
            self._options.set_floors(floors_below(lp.duals.prices, self._options.floor))

        improved = self._polished(menus, lp)
        drawn = []
        if self.done < problem.settings.rounds:
            count = routes_per_round(problem) // (_FEWER_IF_POLISHED if improved else 1)
            drawn = self._drawn(max(count, 1), menus, merit)
        new_routes = drawn + improved
        returns = self._returns(new_routes, lp)
        prices_out = returns > 1
        self._generator.learn(drawn, prices_out[: len(drawn)].tolist())

        generated_merit = np.append(merit[len(problem.given_menus) :], returns)
        survivors = _survivors(self.routes + new_routes, generated_merit, problem.settings.generate)
        self.routes = survivors or self.routes
        self.done += 1
        return bool(prices_out.any())

    def _drawn(self, count: int, menus: list[LineMenu], merit: Array) -> list[Route]:
        """Return new routes for the riders whom the LP serves worst."""
        problem = self._problem
        in_use = [menus[number][0].route for number in np.flatnonzero(merit == np.inf)]
        # Those in use are listed twice, which makes them twice as likely to be varied.
        parents = possible_parents(problem, [*problem.today.replanned, *in_use, *in_use])
        unmet = unmet_demand(problem, self.start.prices if self.start else None)
        advance = self._interrupt.abandoning(silent)
        return self._generator.along_demand(count, unmet, parents, advance)

    def _polished(self, menus: list[LineMenu], lp: Relaxation) -> list[Route]:
        """Return better versions of some of the lines that the LP runs, where that can be done."""
        problem = self._problem
        if not self._polisher:
            return []
        lines = [line for menu in menus for line in menu]
        rng = np.random.default_rng([problem.settings.seed, ROUNDS, self.done])
        # Each line is drawn by its share.
        order = descending(lp.share / rng.exponential(size=len(lines)))
        running = [lines[number] for number in order if lp.share[number] > _IN_USE]
        free = [line for line in running if possible_parents(problem, [line.route])]
        count = math.ceil(_POLISHED_SHARE * routes_per_round(problem))
        sequences = self._polisher.for_the_lp(free[:count], lp.duals, rng, self._clock.has_time)
        if not self._clock.has_time():
            self._clock.note_cut_short()
        polished = []
        for line, nodes in sequences.items():
            if route := self._generator.through(nodes):
                self._dive.pass_on(line.route, route)
                polished.append(route)
        return polished

    def _solve(self, menus: list[LineMenu]) -> tuple[Relaxation, Array]:
        """Return the LP and each route's merit: its best return, or infinity if the LP runs it."""
        data = self._options.problem_data(menus, silent).affordable(self._budget)
        surcharged, raised_budget = self._dive.surcharged(menus, data, self._budget)
        lp = solve_roughly(surcharged, raised_budget, self.start, self._clock)
        # An LP that was interrupted is a worse guide than the last one, but better than none.
        if not (self._interrupt.requested and self.done):
            lines = [line for menu in menus for line in menu]
            start = self.start = start_from(lp, data, self._budget)
            self.likely_lines = [lines[number] for number in start.lines]
            self.unspent = self._budget - float(data.cost[start.lines].sum())
        self._interrupt.abandon_if_requested()
        if self._polisher and can_dive(data, menus):
            if not self.done:
                self.wanted += extra_rounds(self.wanted, lp.share)
            by_rounds = (self.done + 1) / self.wanted
            progress = progress_of(by_rounds, self._clock, ahead_s=self.last_round_s)
            self._dive.follow(menus, data.cost, lp.share, progress)

        first_lines = _first_lines(menus)
        returns = np.maximum.reduceat(self._line_returns(lp, data), first_lines)
        is_in_use = np.add.reduceat(lp.share, first_lines) > _IN_USE
        return lp, np.where(is_in_use, np.inf, returns)

    def _returns(self, routes: list[Route], lp: Relaxation) -> Array:
        """Return each new route's best return at the LP's prices."""
        if not routes:
            return np.zeros(0)
        menus = self._problem.menus_of(routes)
        data = self._options.problem_data(menus, self._interrupt.abandoning(silent))
        data = data.affordable(self._budget)
        return np.maximum.reduceat(self._line_returns(lp, data), _first_lines(menus))

    def _line_returns(self, lp: Relaxation, data: ProblemData) -> Array:
        return line_returns(lp, data, self._budget, least=_LEAST_RETURN)


def _survivors(routes: list[Route], merit: Array, most: int) -> list[Route]:
    """Return the best routes that are worth keeping, in their old order."""
    count = min(most, (merit > _LEAST_RETURN).sum())
    return [routes[number] for number in np.sort(descending(merit)[:count])]


def _first_lines(menus: list[LineMenu]) -> Array:
    return np.cumsum([0, *map(len, menus)])[:-1]
