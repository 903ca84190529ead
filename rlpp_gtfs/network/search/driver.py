"""The search over whole networks: sweeps of repairs, and a check by the timetable after each few.

An *epoch* is a few sweeps over all lines, in which the budget is only priced, and one in which it
is nearly firm. Then the headways are fitted to the budget exactly, and the journey planner scores
the network. The best network by that score is kept. When epochs stop gaining, the quick scorer
gets finer cells, and when that has stopped too the search ends.
"""

import time
from collections import deque
from collections.abc import Sequence
from copy import copy, deepcopy
from itertools import count

import numpy as np

from rlpp_gtfs.network.lines import Course, Line, Lines, open_lines, total_use
from rlpp_gtfs.network.problem import NetworkProblem
from rlpp_gtfs.network.routes.climb import Effort
from rlpp_gtfs.network.search import repairs
from rlpp_gtfs.network.search.budget import Limits, Prices
from rlpp_gtfs.network.search.checkpoints import BUDGET, OVERLOAD, Checkpoint, Judge
from rlpp_gtfs.network.search.choice import WorkingNetwork
from rlpp_gtfs.network.search.crew import Crew, Repair, Task
from rlpp_gtfs.network.search.lp_repair import repair_by_lp
from rlpp_gtfs.network.search.neighbours import Neighbours
from rlpp_gtfs.network.search.workbench import Situation
from rlpp_gtfs.progress import Advance
from rlpp_gtfs.solver.optimise import load_kernels as load_solver
from rlpp_gtfs.stopping import Clock

PARTS = "redraw", "add", "merge", "lp"
_SOFTNESS = 0.2, 0.2, 0.2, 0.04
"""Of each sweep of an epoch: how far over the budget the prices double."""
_MOVES_PER_CLIMB = 150
_TEMPERATURE = 3e-5
_CHANGE_COST = 1e-4
_NOTICEABLE_GAIN = 5e-4
_LOST_GROUND = 0.004
"""These four are shares of all the riders' perceived seconds."""
_FIRST_CELLS = 512
_REFINEMENTS = 2
_PATIENCE, _LAST_PATIENCE = 2, 8
_LINES_PER_ADD, _LINES_PER_MERGE = 5, 3
_LP_LINES, _LP_CANDIDATES = 4, 8
_REMEMBERED_COURSES = 60
_GROUP_WEIGHT_GROWTH, _OVERLOAD_WEIGHT_GROWTH = 1.6, 2.0


class Earnings:
    """How often each kind of repair was tried, its seconds, and its gains by the quick scorer."""

    def __init__(self) -> None:
        self._totals = {part: {"tries": 0, "seconds": 0.0, "gain": 0.0} for part in PARTS}

    def add(self, part: str, name: str, amount: float) -> None:
        """Add to one of a part's totals."""
        if part in self._totals:
            self._totals[part][name] += amount

    def figures(self) -> dict[str, dict[str, float]]:
        """Return the totals by part."""
        return self._totals


class NetworkSearch:
    """One search. `best` is the best network so far that keeps all the rules."""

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
        self.history: list[tuple[float, float]] = []
        self.earnings = Earnings()
        self.checkpoint_s = 0.0
        self._judge = judge
        self._problem = problem
        self._clock = clock
        self._parts = parts
        self._rng = np.random.default_rng(seed)
        riders = problem.demand.count * ~problem.held_out
        times_s = problem.today.perceived_s if problem.today else problem.planner.on_foot_s / 2
        self._total_s = float(riders @ times_s)
        self.prices = Prices(judge.limits, riders.sum())
        self._working = WorkingNetwork(
            lines, judge.limits, self.prices, judge.coverage, _CHANGE_COST * self._total_s
        )
        self._num_cells = first_num_cells(len(problem.demand))
        self._crew = Crew(problem, self._num_cells, self._rng)
        self._row_weight = np.ones(len(problem.demand))
        self._overload_weight = 1.0
        self.has_overloaded = False
        self._neighbours = Neighbours(problem.planner.walks.xy)
        self._new_keys = count(max([len(problem.catalogue.given), *(key + 1 for key in lines)]))
        self._drawn: deque[Course] = deque(maxlen=_REMEMBERED_COURSES)
        self._sweep_s = 0.0
        self._lp_pause = self._lp_due = 1

    def run(self, reserve_s: float, advance: Advance, max_epochs: int = 10**9) -> None:
        """Search until nothing more is gained, or until only a reserve of the time is left."""
        refinements = fruitless = 0
        for _ in range(max_epochs):
            before_s = self.best.mean_s if self.best else np.inf
            has_time = self._epoch(reserve_s, advance)
            if not has_time:
                self._clock.note_cut_short()
                return
            has_gained = self.best and self.best.mean_s < (1 - _NOTICEABLE_GAIN) * before_s
            fruitless = 0 if has_gained else fruitless + 1
            if refinements == _REFINEMENTS and fruitless >= _LAST_PATIENCE:
                return
            if refinements < _REFINEMENTS and fruitless >= _PATIENCE:
                refinements, fruitless = refinements + 1, 0
                self._crew = Crew(self._problem, self._num_cells * 2**refinements, self._rng)

    def under(self, judge: Judge, clock: Clock) -> "NetworkSearch":
        """Return a search that goes on from the best network, under other rules and on another clock."""
        assert self.best is not None
        other = copy(self)
        other.best, other.history, other.earnings = None, [], Earnings()
        other.prices = deepcopy(self.prices)
        other._judge, other._clock = judge, clock
        other._overload_weight = 1.0
        other._row_weight = np.ones(len(self._row_weight))
        other._working = WorkingNetwork(
            self.best.lines,
            judge.limits,
            other.prices,
            judge.coverage,
            _CHANGE_COST * self._total_s,
        )
        return other

    def blocking_rules(self) -> list[str]:
        """Return the rules that may have kept the search from a network within the budget."""
        return self._judge.coverage_rules() if BUDGET in self.last_broken else []

    def _epoch(self, reserve_s: float, advance: Advance) -> bool:
        """Do an epoch, a shorter one if time is running out, and return whether another can follow."""
        reserve_s += self.checkpoint_s
        is_whole = True
        for softness in _SOFTNESS[:-1]:
            is_whole = is_whole and self._clock.has_time(reserve_s + 1.5 * self._sweep_s)
            if is_whole:
                began = time.perf_counter()
                self._sweep(softness, reserve_s, advance)
                self._sweep_s = time.perf_counter() - began
        is_whole &= self._sweep(_SOFTNESS[-1], reserve_s, advance, is_last=True)
        began = time.perf_counter()
        self._check()
        self.checkpoint_s = time.perf_counter() - began
        return is_whole and self._clock.has_time(reserve_s + self._sweep_s / 2)

    def _sweep(
        self, softness: float, reserve_s: float, advance: Advance, *, is_last: bool = False
    ) -> bool:
        """Repair every line once, and return whether there was time for that."""
        self.prices.softness = softness
        working, given = self._working, self._problem.catalogue.given
        for key in [
            key for key, line in working.lines.items() if not line.course and key >= len(given)
        ]:
            del working.lines[key]
        running = open_lines(working.lines)
        if not is_last and self._problem.catalogue.streets.may_draw:
            self._repair_by_lp(reserve_s)
            self._perform(self._merges(), reserve_s, advance)
            num_new = -(-max(len(running), 2 * _LINES_PER_ADD) // _LINES_PER_ADD)
            self._perform(
                [self._task(repairs.add, next(self._new_keys)) for _ in range(num_new)],
                reserve_s,
                advance,
            )
        # A dropped route is tried again now and then, and always if it may not be redrawn.
        chance = min(max(len(running), 8) / 4 / max(len(working.lines) - len(running), 1), 1)
        keys = [
            key
            for key, line in working.lines.items()
            if (key >= len(given) or given[key].own or not given[key].must_run)
            and (line.course or (not is_last and self._rng.random() < chance))
        ]
        repair = repairs.redraw if "redraw" in self._parts else repairs.revalue
        tasks = [self._task(repair, int(key)) for key in self._rng.permutation(keys)]
        return self._perform(tasks, reserve_s, advance)

    def _merges(self) -> list[Task]:
        movable = self._movable()
        firsts = self._rng.permutation(len(movable))[: -(-len(movable) // _LINES_PER_MERGE)]
        return [
            self._task(repairs.merge, movable[first].key, partner.key)
            for first in firsts
            for partner in self._neighbours.partners(movable[first], movable, 1, self._rng)
        ]

    def _movable(self) -> list[Line]:
        given_of = self._problem.catalogue.given_of
        running = open_lines(self._working.lines)
        return [line for line in running if not (given := given_of(line.key)) or given.may_redraw]

    def _task(self, repair: Repair, *keys: int) -> Task:
        return Task(repair, keys, int(self._rng.integers(2**31)))

    def _situation(self) -> Situation:
        samples, temperature = self._crew.samples, _TEMPERATURE * self._total_s
        return Situation(
            lines=dict(self._working.lines),
            prices=self.prices,
            coverage=self._judge.coverage,
            riders=samples.riders * self._row_weight[samples.row],
            effort=Effort(_MOVES_PER_CLIMB, temperature, 0.0),
            overload_weight=self._overload_weight,
        )

    def _perform(self, tasks: list[Task], reserve_s: float, advance: Advance) -> bool:
        """Do some tasks of one kind, a batch at a time, and return whether there was time for all."""
        kind = tasks[0].repair.__name__ if tasks else ""
        if kind in PARTS and kind not in self._parts:
            return True
        working, clock = self._working, self._clock
        while tasks and clock.has_time(reserve_s):
            began = time.perf_counter()
            num_lines = len(open_lines(working.lines))
            batch = self._neighbours.next_batch(tasks, working.lines, _batch_size(num_lines))
            for proposal in self._crew.propose(batch, self._situation()):
                self._adopt(kind, proposal)
                self.prices.steer(total_use(working.lines), 1 / max(num_lines, 10))
            self._keep_within_caps()
            self.earnings.add(kind, "seconds", time.perf_counter() - began)
            advance(clock.elapsed_s / clock.limit_s, self._progress())
        return not tasks

    def _adopt(self, kind: str, proposal: repairs.Proposal) -> float:
        drawn = proposal[-1].lines[-1].course
        if drawn and not drawn.patterns:
            self._drawn.append(drawn)
        gain = self._working.choose(proposal)
        self.earnings.add(kind, "tries", 1)
        self.earnings.add(kind, "gain", gain / self._total_s)
        return gain

    def _keep_within_caps(self) -> None:
        while displaced := self._working.next_to_displace():
            cap, key = displaced
            (proposal,) = self._crew.propose([self._task(repairs.revalue, key)], self._situation())
            self._working.choose(proposal, freeing=cap)

    def _repair_by_lp(self, reserve_s: float) -> None:
        """Repair a few neighbouring lines at once. Each time that gains nothing, the pause doubles."""
        self._lp_due -= 1
        movable = self._movable()
        if self._lp_due > 0 or "lp" not in self._parts or not self._drawn or not movable:
            return
        if not self._clock.has_time(reserve_s + self._sweep_s):
            return
        began = time.perf_counter()
        centre = movable[self._rng.integers(len(movable))]
        taken = [centre, *self._neighbours.partners(centre, movable, _LP_LINES - 1, self._rng)]
        candidates = {line.key: [line.course] for line in taken if line.course}
        running = {line.course for line in movable}
        idle = [course for course in self._drawn if course not in running]
        idle.sort(
            key=lambda course: -sum(self._neighbours.overlap(course, each.course) for each in taken)
        )
        for course in idle[:_LP_CANDIDATES]:
            assert course.paths is not None
            key = next(self._new_keys)
            candidates[key] = [self._problem.catalogue.drawn(key, course.paths)]
        with self._crew.bench() as bench:
            proposal = repair_by_lp(
                bench, self._situation(), candidates, int(self._rng.integers(2**31))
            )
        has_gained = self._adopt("lp", proposal) > 0
        self._keep_within_caps()
        self._lp_pause = self._lp_due = 1 if has_gained else 2 * self._lp_pause
        self.earnings.add("lp", "seconds", time.perf_counter() - began)

    def _check(self) -> None:
        """Fit the network to the budget, score it by the timetable, and keep it if it is the best."""
        working = self._working
        settled = self._judge.settle(working.lines, working.choices, self.prices)
        if settled is None:
            self.last_broken = (BUDGET,)
            return
        found = self._judge.check(*settled)
        working.lines = dict(found.lines)
        self.last_broken = found.broken
        slowed = self._judge.slowed_groups(found.travel).index
        self._row_weight[np.isin(self._problem.demand.group, slowed)] *= _GROUP_WEIGHT_GROWTH
        if OVERLOAD in found.broken:
            self.has_overloaded = True
            self._overload_weight *= _OVERLOAD_WEIGHT_GROWTH
        if found.beats(self.best):
            self.best = found
            self.history.append((self._clock.elapsed_s, found.mean_s))
        elif self.best and found.mean_s > (1 + _LOST_GROUND) * self.best.mean_s:
            working.lines = dict(self.best.lines)
            working.forget(list(working.choices))

    def _progress(self) -> str:
        today = self._problem.today
        if self.best is None or today is None:
            return ""
        return (
            f"{1 - self.best.mean_s / self._problem.searched_mean_s(today):.1%} quicker than today"
        )


def load_kernels(problem: NetworkProblem) -> None:
    """Do a tiny repair of each kind, so that compiling them does not count towards a time limit."""
    rng = np.random.default_rng(0)
    judge = Judge(problem, Limits(1.0, 1.0, 1.0, 1.0, 1.0), problem.settings)
    crew = Crew(problem, 1, rng)
    lines = problem.first_lines
    situation = Situation(
        lines, Prices(judge.limits, 1.0), judge.coverage, crew.samples.riders, Effort(1, 0.0, 0.0)
    )
    with crew.bench() as bench:
        bench.take_out([], situation, 0)
        bench.compile_climb(situation, rng)
    if problem.catalogue.streets.may_draw:
        load_solver()


def first_num_cells(num_rows: int) -> int:
    """Return the cells to start with: few for a handful of trips, and more for a region."""
    return min(4 * num_rows, max(_FIRST_CELLS, min(num_rows // 200, 2 * _FIRST_CELLS)))


def _batch_size(num_lines: int) -> int:
    """Return how many lines are repaired at once. It must not depend on the number of cores."""
    return 2 * int(np.clip(num_lines // 20, 1, 4))
