"""The search over whole networks: sweeps of repairs, and a check by the timetable after each few.

An *epoch* is a few sweeps over all lines, in which the budget is only priced, and one in which it
is nearly firm. Then the headways are fitted to the budget exactly, and the journey planner scores
the network. The best network by that score is kept. When epochs stop gaining, the quick scorer
gets finer cells, and when that has stopped too the search ends.
"""

import time
from collections.abc import Sequence
from copy import copy, deepcopy

import numpy as np

from rlpp_gtfs.network.limits.budget import CAPS, Limits, Prices
from rlpp_gtfs.network.lines import Lines
from rlpp_gtfs.network.problem import NetworkProblem
from rlpp_gtfs.network.repair.crew import Crew
from rlpp_gtfs.network.repair.workbench import Situation
from rlpp_gtfs.network.routes.climb import Effort
from rlpp_gtfs.network.search.checkpoints import BUDGET, OVERLOAD, Checkpoint, Judge
from rlpp_gtfs.network.search.choice import WorkingNetwork
from rlpp_gtfs.network.search.sweeper import PARTS, Earnings, Sweeper
from rlpp_gtfs.progress import Advance
from rlpp_gtfs.solver.optimise import load_kernels as load_solver
from rlpp_gtfs.stopping import Clock

_EXPLORING_SWEEPS = 3
_EXPLORING_SOFTNESS = 0.2
_SETTLING_SOFTNESS = 0.04
"""How far over the budget a network may go before the prices double."""
_SETTLING_SHARE = 0.4
"""A settling sweep takes about this share of the time of an exploring one."""
_NOTICEABLE_GAIN = 5e-4
_LOST_GROUND = 0.006
"""A search that has fallen this far behind its best network goes back to it."""
_FIRST_CELLS = 512
_REFINEMENTS = 2
_PATIENCE = 2
_LAST_PATIENCE = 8
"""The epochs without a noticeable gain after which the cells are refined, and the search ends."""
_GROUP_WEIGHT_GROWTH = 1.6
_LONGEST_FIRST_CHECK = 0.15
"""Of the time limit. Today's journeys say how long a check takes, but may include compiling."""


class NetworkSearch:
    """One search. `best` is the best network so far that keeps all the rules.

    `history` has the seconds of search at each better network, and its mean perceived seconds.
    """

    def __init__(
        self,
        judge: Judge,
        lines: Lines,
        clock: Clock,
        seed: Sequence[int],
        parts: Sequence[str] = PARTS,
    ) -> None:
        problem = judge.problem
        self.best: Checkpoint | None = None
        self.last_broken: tuple[str, ...] = (BUDGET,)
        self.has_overloaded = False
        self.history: list[tuple[float, float]] = []
        today_s = problem.today.seconds if problem.today else 0.0
        self.checkpoint_s = min(today_s, _LONGEST_FIRST_CHECK * clock.limit_s)
        self.prices = Prices(judge.limits, (problem.demand.count * ~problem.held_out).sum())
        self._judge = judge
        self._clock = clock
        self._parts = parts
        self._rng = np.random.default_rng(seed)
        self._num_cells = first_num_cells(len(problem.demand))
        self._sweeper = self._new_sweeper(lines, Crew(problem, self._num_cells, self._rng))
        self._sweep_s = 0.0

    @property
    def earnings(self) -> Earnings:
        """What each kind of repair has earned."""
        return self._sweeper.earnings

    def run(self, reserve_s: float, advance: Advance, max_epochs: int = 10**9) -> None:
        """Search until nothing more is gained, or until only a reserve of the time is left."""
        refinements = fruitless = 0
        for _ in range(max_epochs):
            before_s = self.best.mean_s if self.best else np.inf
            if not self._epoch(reserve_s, advance):
                self._clock.note_cut_short()
                return
            has_gained = self.best and self.best.mean_s < (1 - _NOTICEABLE_GAIN) * before_s
            fruitless = 0 if has_gained else fruitless + 1
            if refinements == _REFINEMENTS and fruitless >= _LAST_PATIENCE:
                return
            if refinements < _REFINEMENTS and fruitless >= _PATIENCE:
                refinements += 1
                fruitless = 0
                num_cells = self._num_cells * 2**refinements
                self._sweeper.crew = Crew(self._judge.problem, num_cells, self._rng)

    def under(self, judge: Judge, clock: Clock) -> "NetworkSearch":
        """Return a search that goes on from the best network, with other rules and a new clock."""
        assert self.best is not None
        other = copy(self)
        other.best = None
        other.history = []
        other.prices = deepcopy(self.prices)
        other._judge = judge
        other._clock = clock
        other._sweeper = other._new_sweeper(self.best.lines, self._sweeper.crew)
        return other

    def _new_sweeper(self, lines: Lines, crew: Crew) -> Sweeper:
        judge = self._judge
        working = WorkingNetwork(lines, judge.limits, self.prices, judge.coverage)
        return Sweeper(working, crew, self._parts, self._rng)

    def _epoch(self, reserve_s: float, advance: Advance) -> bool:
        """Do an epoch, a shorter one if time runs out, and return whether another can follow."""
        clock = self._clock
        # The plan is checked once more when its start times have been chosen.
        reserve_s = max(reserve_s, self.checkpoint_s) + self.checkpoint_s

        def has_time(beside_s: float = 0.0) -> bool:
            advance(clock.elapsed_s / clock.limit_s, self._progress())
            return clock.has_time(reserve_s + beside_s)

        is_whole = True
        self.prices.softness = _EXPLORING_SOFTNESS
        for _ in range(_EXPLORING_SWEEPS):
            began = time.perf_counter()
            is_whole = self._sweeper.explore(lambda: has_time(_SETTLING_SHARE * self._sweep_s))
            if not is_whole:
                break
            self._sweep_s = time.perf_counter() - began
        self.prices.softness = _SETTLING_SOFTNESS
        is_whole &= self._sweeper.settle(has_time)

        began = time.perf_counter()
        self._check()
        self.checkpoint_s = time.perf_counter() - began
        return is_whole and has_time(self._sweep_s)

    def _check(self) -> None:
        """Fit the network to the budget, score it by the timetable, and keep it if it is best."""
        sweeper, working = self._sweeper, self._sweeper.working
        settled = self._judge.settle(working.lines, working.choices, self.prices)
        if settled is None:
            self.last_broken = (BUDGET,)
            return
        found = self._judge.check(*settled)
        working.lines = dict(found.lines)
        self.last_broken = found.broken

        slowed = self._judge.slowed_groups(found.travel).index
        sweeper.row_weight[np.isin(found.travel.demand.group, slowed)] *= _GROUP_WEIGHT_GROWTH
        if OVERLOAD in found.broken:
            self.has_overloaded = True
            left_behind_share = found.travel.left_behind / found.travel.demand.count.sum()
            sweeper.caution = sweeper.caution.raised(left_behind_share)

        if found.beats(self.best):
            self.best = found
            self.history.append((self._clock.elapsed_s, found.mean_s))
        elif self.best and _is_astray(found, self.best):
            working.lines = dict(self.best.lines)
            working.choices.clear()

    def _progress(self) -> str:
        problem = self._judge.problem
        if self.best is None or problem.today is None:
            return ""
        gain = 1 - self.best.mean_s / problem.searched_mean_s(problem.today)
        return f"{gain:.1%} quicker than today"


def _is_astray(found: Checkpoint, best: Checkpoint) -> bool:
    """Return whether a network has fallen far behind the best, or cannot get back under a cap."""
    is_over_cap = any(name in found.broken for name in CAPS.values())
    return is_over_cap or found.mean_s > (1 + _LOST_GROUND) * best.mean_s


def load_kernels(problem: NetworkProblem) -> None:
    """Do a tiny climb, so that compiling the search does not count towards a time limit."""
    rng = np.random.default_rng(0)
    judge = Judge(problem, Limits(1.0, 1.0, 1.0, 1.0, 1.0), problem.settings)
    crew = Crew(problem, 1, rng)
    situation = Situation(
        lines=problem.first_lines,
        prices=Prices(judge.limits, 1.0),
        coverage=judge.coverage,
        riders=crew.samples.riders,
        effort=Effort(1, 0.0, 0.0),
    )

    with crew.bench() as bench:
        bench.take_out([], situation, 0)
        bench.compile_climb(situation, rng)
    if problem.catalogue.streets.may_draw:
        load_solver()


def first_num_cells(num_rows: int) -> int:
    """Return the cells to start with: few for a handful of trips, and more for a region."""
    return min(4 * num_rows, max(_FIRST_CELLS, min(num_rows // 200, 2 * _FIRST_CELLS)))
