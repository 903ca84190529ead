"""One sweep of the search: which repairs are tried, in what order, and what each kind earns."""

import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from itertools import count

import numpy as np

from rlpp_gtfs.network.lines import Course, Line, open_lines, total_use
from rlpp_gtfs.network.repair import repairs
from rlpp_gtfs.network.repair.caution import first_caution
from rlpp_gtfs.network.repair.crew import Crew, Repair, Task
from rlpp_gtfs.network.repair.lp_repair import repair_by_lp
from rlpp_gtfs.network.repair.neighbours import Neighbours
from rlpp_gtfs.network.repair.workbench import Situation
from rlpp_gtfs.network.routes.climb import Effort
from rlpp_gtfs.network.search.choice import WorkingNetwork

PARTS = "redraw", "add", "merge", "lp"
"""The kinds of repair."""
_LEAST_LIMIT_FOR_LP_S = 30.0
"""The LP earns little, and its solver takes about this long to compile."""
_MOVES_PER_CLIMB = 150
_TEMPERATURE = 3e-5
"""At the start of a climb, as a share of all the riders' perceived seconds."""
_LINES_PER_ADD = 6
_LEAST_ADDS = 2
_LINES_PER_MERGE = 3
_LINES_PER_REOPENING = 5
_LP_LINES = 4
_LP_CANDIDATES = 8
_REMEMBERED_COURSES = 60
_LEAST_LINES_TO_STEER_BY = 10

GoOn = Callable[[], bool]
"""Returns whether there is time for more."""


def parts_for(time_limit_s: float) -> Sequence[str]:
    """Return the kinds of repair for a search. A short one does without the LP."""
    return [part for part in PARTS if part != "lp" or time_limit_s >= _LEAST_LIMIT_FOR_LP_S]


class Earnings:
    """How often each kind of repair was tried, its seconds, and its gains by the quick scorer."""

    def __init__(self) -> None:
        self._totals = {part: {"tries": 0, "seconds": 0.0, "gain": 0.0} for part in PARTS}

    def add(self, part: str, name: str, amount: float) -> None:
        """Add to one of a part's totals. Merely valuing a line anew is no part, and has none."""
        if part in self._totals:
            self._totals[part][name] += amount

    def figures(self) -> dict[str, dict[str, float]]:
        """Return the totals by part."""
        return self._totals


class Sweeper:
    """Repairs a working network by some of the `PARTS`.

    The riders of each demand row count `row_weight` times. That rises while a rule on groups is
    broken, and so does the `caution` while buses leave riders behind.
    """

    def __init__(
        self, working: WorkingNetwork, crew: Crew, parts: Sequence[str], rng: np.random.Generator
    ) -> None:
        problem = crew.problem
        self.working = working
        self.crew = crew
        self.earnings = Earnings()
        self.row_weight = np.ones(len(problem.demand))
        left_behind_today = problem.today.left_behind if problem.today else 0.0
        self.caution = first_caution(problem.demand, problem.window, left_behind_today)
        self._catalogue = problem.catalogue
        self._parts = parts
        self._rng = rng
        self._neighbours = Neighbours(problem.planner.walks.xy)
        self._new_keys = count(max(len(self._catalogue.given), max(working.lines, default=0) + 1))
        self._drawn: deque[Course] = deque(maxlen=_REMEMBERED_COURSES)
        self._lp_pause = 1
        self._sweeps_to_lp = 1

    def carry_on_from(self, other: "Sweeper") -> None:
        """Take over what another sweeper has learnt and earned."""
        self.earnings = other.earnings
        self.row_weight = other.row_weight.copy()
        self.caution = other.caution

    def explore(self, go_on: GoOn) -> bool:
        """Try every kind of repair, and return whether there was time for all of them."""
        self.working.drop_closed(len(self._catalogue.given))
        self.working.loosen_cap_on_changes()
        if self._catalogue.streets.may_draw:
            if "lp" in self._parts and go_on():
                self._repair_by_lp()
            if "merge" in self._parts:
                self._perform(self._merges(), go_on)
            if "add" in self._parts:
                self._perform(self._additions(), go_on)
        return self._repair_each([*self._running(), *self._to_reopen()], go_on)

    def settle(self, go_on: GoOn) -> bool:
        """Repair each line that runs once more, and return whether there was time for all."""
        self._undo_extra_changes()
        return self._repair_each(self._running(), go_on)

    def settle_some(self, share: float, go_on: GoOn) -> bool:
        """Repair a share of the lines that run, and only value the others' headways."""
        running = self._rng.permutation(self._running()).tolist()
        count = math.ceil(share * len(running))
        is_whole = self._repair_each(running[:count], go_on)
        self._undo_extra_changes()
        self._appraise(running[count:])
        return is_whole

    def _appraise(self, keys: list[int]) -> None:
        tasks = [self._task(repairs.revalue, key) for key in keys]
        for proposal in self.crew.propose(tasks, self._situation()):
            self.working.appraise(proposal)

    def _undo_extra_changes(self) -> None:
        """Keep the route changes that are worth most. After each that goes, all are valued anew."""
        for _ in range(len(self.working.lines)):
            keys = self.working.restore_cap_on_changes()
            if not keys:
                return
            self._appraise(keys)
            if not self._displace_one():
                return

    def _running(self) -> list[int]:
        """Return the keys of the open lines that are not locked."""
        keys = []
        for line in open_lines(self.working.lines):
            given = self._catalogue.given_of(line.key)
            if given is None or given.own:
                keys.append(line.key)
        return keys

    def _to_reopen(self) -> list[int]:
        """Draw some of the given routes that do not run."""
        lines = self.working.lines
        closed = [
            key
            for key, given in enumerate(self._catalogue.given)
            if given.own and not lines[key].course
        ]
        if not self._catalogue.streets.may_draw:
            return closed
        most = max(len(open_lines(lines)) // _LINES_PER_REOPENING, _LEAST_ADDS)
        return [closed[row] for row in self._rng.permutation(len(closed))[:most]]

    def _movable(self) -> list[Line]:
        """Return the open lines that may be redrawn."""
        lines = []
        for line in open_lines(self.working.lines):
            given = self._catalogue.given_of(line.key)
            if given is None or given.may_redraw:
                lines.append(line)
        return lines

    def _repair_each(self, keys: list[int], go_on: GoOn) -> bool:
        repair = repairs.redraw if "redraw" in self._parts else repairs.revalue
        tasks = [self._task(repair, int(key)) for key in self._rng.permutation(keys)]
        return self._perform(tasks, go_on)

    def _merges(self) -> list[Task]:
        movable = self._movable()
        firsts = self._rng.permutation(len(movable))[: math.ceil(len(movable) / _LINES_PER_MERGE)]
        return [
            self._task(repairs.merge, movable[first].key, partner.key)
            for first in firsts
            for partner in self._neighbours.partners(movable[first], movable, 1, self._rng)
        ]

    def _additions(self) -> list[Task]:
        num_new = max(len(open_lines(self.working.lines)) // _LINES_PER_ADD, _LEAST_ADDS)
        return [self._task(repairs.add, next(self._new_keys)) for _ in range(num_new)]

    def _task(self, repair: Repair, *keys: int) -> Task:
        return Task(repair, keys, self._seed())

    def _seed(self) -> int:
        return int(self._rng.integers(2**31))

    def _situation(self) -> Situation:
        working, samples = self.working, self.crew.samples
        return Situation(
            lines=dict(working.lines),
            prices=working.prices,
            coverage=working.coverage,
            riders=samples.riders * self.row_weight[samples.row],
            effort=Effort(_MOVES_PER_CLIMB, _TEMPERATURE * working.total_s, 0.0),
            caution=self.caution,
        )

    def _perform(self, tasks: list[Task], go_on: GoOn) -> bool:
        """Do tasks of one kind, a batch at a time, and return whether there was time for all."""
        working = self.working
        while tasks and go_on():
            began = time.perf_counter()
            part = tasks[0].repair.__name__
            num_lines = len(open_lines(working.lines))
            batch = self._neighbours.next_batch(tasks, working.lines, _batch_size(num_lines))
            for proposal in self.crew.propose(batch, self._situation()):
                self._adopt(part, proposal)
                rate = 1 / max(num_lines, _LEAST_LINES_TO_STEER_BY)
                working.prices.steer(total_use(working.lines), rate)
            self._keep_within_caps()
            self.earnings.add(part, "seconds", time.perf_counter() - began)
        return not tasks

    def _adopt(self, part: str, proposal: repairs.Proposal) -> float:
        drawn = proposal[-1].lines[-1].course
        if drawn and not drawn.patterns:
            self._drawn.append(drawn)
        gain = self.working.choose(proposal)
        self.earnings.add(part, "tries", 1)
        self.earnings.add(part, "gain", gain / self.working.total_s)
        return gain

    def _keep_within_caps(self) -> None:
        while self._displace_one():
            pass

    def _displace_one(self) -> bool:
        """Make room within a cap that is exceeded, and return whether any line could."""
        displaced = self.working.next_to_displace()
        if displaced is None:
            return False
        cap, key = displaced
        (proposal,) = self.crew.propose([self._task(repairs.revalue, key)], self._situation())
        self.working.choose(proposal, freeing=cap)
        return True

    def _repair_by_lp(self) -> None:
        """Repair a few neighbouring lines at once. Whenever that gains nothing, it waits longer."""
        self._sweeps_to_lp -= 1
        movable = self._movable()
        if self._sweeps_to_lp > 0 or not self._drawn or not movable:
            return
        began = time.perf_counter()
        with self.crew.bench() as bench:
            candidates = self._lp_candidates(movable)
            proposal = repair_by_lp(bench, self._situation(), candidates, self._seed())
        has_gained = self._adopt("lp", proposal) > 0
        self._keep_within_caps()
        self._lp_pause = 1 if has_gained else 2 * self._lp_pause
        self._sweeps_to_lp = self._lp_pause
        self.earnings.add("lp", "seconds", time.perf_counter() - began)

    def _lp_candidates(self, movable: list[Line]) -> dict[int, list[Course]]:
        """Return some neighbouring lines' courses, and under new keys those drawn near them."""
        centre = movable[self._rng.integers(len(movable))]
        taken = [centre, *self._neighbours.partners(centre, movable, _LP_LINES - 1, self._rng)]
        candidates = {line.key: [line.course] for line in taken if line.course}

        def nearness(course: Course) -> float:
            return sum(self._neighbours.overlap(course, line.course) for line in taken)

        running = {line.course for line in movable}
        idle = [course for course in self._drawn if course not in running]
        for course in sorted(idle, key=nearness, reverse=True)[:_LP_CANDIDATES]:
            assert course.paths is not None
            key = next(self._new_keys)
            candidates[key] = [self._catalogue.drawn(key, course.paths)]
        return candidates


def _batch_size(num_lines: int) -> int:
    """Return how many lines are repaired at once. It must not depend on the number of cores."""
    return 2 * int(np.clip(num_lines // 15, 1, 4))
