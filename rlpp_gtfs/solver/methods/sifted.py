"""The method `best` on a large problem: the same stages, on a core of its options.

The core is sifted again until the LP on it is as good as on the whole. Its plans are passed on as
they come. Its bounds are not valid, so their prices are tried on every option when that may matter.
"""

import numpy as np

from rlpp_gtfs.kernels import Array
from rlpp_gtfs.parameters import SolverParameters
from rlpp_gtfs.solver.assignment.seating import Seating
from rlpp_gtfs.solver.assignment.spare_seats import has_unseated, with_spare_seats
from rlpp_gtfs.solver.incumbent import Incumbent
from rlpp_gtfs.solver.lp.pricing import Duals, Pricer, Relaxation
from rlpp_gtfs.solver.lp.sieve import Sieve, least_prices_on
from rlpp_gtfs.solver.lp.volume import COLD_STEP, WARM_STEP, Volume, descend
from rlpp_gtfs.solver.methods.best import improve, solve_best
from rlpp_gtfs.solver.problem_data import IntegerSolution, ProblemData
from rlpp_gtfs.solver.run import SolverRun, WarmStart
from rlpp_gtfs.solver.search.greedy import fill_greedily, resumed_seating
from rlpp_gtfs.solver.search.settling import offer_filled, settle_in_steps
from rlpp_gtfs.solver.statistics import Statistics

_MOST_SIFTINGS = 8
_ROUNDS_PER_SIFTING = 3
_ROUNDS_AFTER_A_LIKE_PLAN = 2
_LATER_ROUNDS = 8
_SHARE_OF_TIME_FOR_LP = 0.4
_WIDE_GAP = 0.05
_MOST_OPTIONS_WITHOUT_CORE = 2e7
_GAIN_BY_SETTLING = 0.005
_FEW_HELD_UP = 0.02
"""The share of the trips whose price may have fallen as far as a core allows."""
_NEARLY = 2e-3
_CLOSELY = 2e-4
"""How near a core's bound must be to the whole problem's, to seat riders and to search on it."""
_LEAST_PROGRESS = 5e-4


def solve_sifted(run: SolverRun, parameters: SolverParameters, start: WarmStart | None) -> None:
    """Find prices and a first plan, sift until the core will do, and improve the plan on it."""
    sieve = Sieve(Pricer(run.data), run.cost, run.budget)
    is_warm = start is not None
    start = start or _cold_start(run, sieve.pricer)
    if run.incumbent.welfare and run.should_stop():
        return

    if start.tolls is not None:
        sieve.take_tolls(start.tolls)
    lp = sieve.relax(start.prices, start.budget_price)
    run.offer_bound(lp.bound, lp.duals, "prices")
    for sifting in range(_MOST_SIFTINGS):
        if sifting and run.should_stop():
            break
        core = _CoreRun(run, sieve, lp)
        prices = lp.duals.prices
        is_guess = not (is_warm or sifting)
        step = COLD_STEP if is_guess else WARM_STEP
        volume = Volume(core.pricer, run.clock, run.cost, run.budget, prices, step)
        volume.least_prices = least_prices_on(core.data, prices)
        if start.tolls is not None and not sifting:
            # A like plan's duals mend so quickly that its riders are seated only afterwards.
            descend(volume, core, rounds=_ROUNDS_AFTER_A_LIKE_PLAN)
            core.check_next(volume.duals)
        else:
            _offer_if_none(core, start.lines, prices)
            if core.should_stop():
                break
            descend(volume, core, rounds=_ROUNDS_PER_SIFTING)
        is_late = run.clock.elapsed_s > _SHARE_OF_TIME_FOR_LP * run.clock.limit_s
        if is_late:
            run.clock.note_cut_short()
        is_last = is_late or sifting + 1 == _MOST_SIFTINGS
        lp = core.check_bound()
        if core.should_stop() or not (is_last or _will_do(volume, lp, _NEARLY)):
            _offer_if_none(core, start.lines, volume.prices)
            continue

        lines = run.incumbent.plan.lines if run.incumbent.welfare else start.lines
        best = _seating(core, lines, volume.prices)
        settling = settle_in_steps(best, core, "re-assignment")
        next(settling)
        if not core.should_stop():
            descend(volume, core, rounds=_LATER_ROUNDS, time_share=_SHARE_OF_TIME_FOR_LP)
            lp = core.check_bound()
        if _needs_every_option(run):
            solve_best(run, parameters, WarmStart(lp.duals.prices, run.incumbent.plan.lines))
            return
        may_reach_gap = run.incumbent.gap < run.target_gap + _GAIN_BY_SETTLING
        while may_reach_gap and not core.should_stop() and next(settling, False):
            pass
        if not core.should_stop() and (is_last or _will_do(volume, lp, _CLOSELY)):
            improve(best, volume, core, parameters, is_warm=True)
            break
    run.prices = lp.duals.prices
    run.budget_price = lp.duals.budget_price
    run.tolls = sieve.pricer.worths.tolls
    _seat_the_priced_out(run, run.prices)


def _needs_every_option(run: SolverRun) -> bool:
    """Return whether plans are so far below the LP that its prices say little of their riders."""
    is_wide = run.incumbent.gap > _WIDE_GAP and not run.should_stop()
    return is_wide and run.data.num_options <= _MOST_OPTIONS_WITHOUT_CORE


def _will_do(volume: Volume, whole: Relaxation, tolerance: float) -> bool:
    """Return whether the LP on a core is as good as on the whole problem."""
    is_held_up = (volume.prices <= volume.least_prices) & (volume.prices > volume.pricer.data.floor)
    return whole.bound <= (1 + tolerance) * volume.bound and is_held_up.mean() <= _FEW_HELD_UP


def _cold_start(run: SolverRun, pricer: Pricer) -> WarmStart:
    """Offer the greedy plan unless there is one, and guess the prices from that."""
    seating = Seating(run.data)
    if run.incumbent.welfare:
        seating.take(run.incumbent.plan)
    else:
        fill_greedily(seating, pricer, run, run.cost)
        run.incumbent.offer_plan(seating.plan(), "greedy")
    return WarmStart(seating.guess_prices(), seating.lines)


def _offer_if_none(core: "_CoreRun", lines: Array, prices: Array) -> None:
    """Offer a rough plan on some lines, unless the run has a plan."""
    if not core.whole.incumbent.welfare:
        offer_filled(_seating(core, lines, prices), core, "last plan")


def _seating(core: "_CoreRun", lines: Array, prices: Array) -> Seating:
    """Seat the riders roughly on some lines, or with none on those that greedy opens."""
    if len(lines):
        return resumed_seating(core.pricer, core, WarmStart(prices, lines))
    seating = Seating(core.data)
    fill_greedily(seating, core.pricer, core, core.cost)
    return seating


def _seat_the_priced_out(run: SolverRun, prices: Array) -> None:
    """Offer the spare seats to the riders who have none, though their price promised a good one."""
    plan = run.incumbent.plan
    is_priced_out = has_unseated(run.data, plan) & (prices > 0)
    if is_priced_out.any() and run.clock.has_time():
        run.incumbent.offer_plan(with_spare_seats(run.data, plan, is_priced_out), "spare seats")


class _CoreIncumbent(Incumbent):
    """The best plan on a core. It passes every plan on to the whole problem's incumbent."""

    def __init__(self, data: ProblemData, whole: SolverRun, original_option: Array) -> None:
        super().__init__(data, whole.budget, Statistics(whole.clock))
        self._whole = whole.incumbent
        self._original_option = original_option

    @property
    def gap(self) -> float:
        """The whole problem's gap."""
        return self._whole.gap

    def offer_plan(self, plan: IntegerSolution, stage: str) -> None:
        """Keep a plan if it is the best so far and fits."""
        super().offer_plan(plan, stage)
        self._whole.offer_plan(plan._replace(option=self._original_option[plan.option]), stage)


class _CoreRun(SolverRun):
    """A run on a core, on behalf of the `whole` problem's."""

    def __init__(self, whole: SolverRun, sieve: Sieve, lp: Relaxation) -> None:
        self.pricer, original_option = sieve.core(lp, also=whole.incumbent.plan.option)
        data = self.pricer.data
        super().__init__(data, whole.budget, whole.clock, whole.target_gap, whole.advance)
        self.budget = whole.budget
        self.cost = whole.cost
        self.statistics = whole.statistics
        self.incumbent = _CoreIncumbent(data, whole, original_option)
        self._whole = whole
        self._sieve = sieve
        self._duals = lp.duals
        self._checked = lp
        self._checked_at = np.inf
        """The core's own bound when its prices were last tried on the whole problem."""
        self._filled_plan: IntegerSolution | None = None

    @property
    def whole(self) -> SolverRun:
        """The run that has every option."""
        return self._whole

    def offer_bound(self, bound: float, duals: Duals, stage: str) -> None:
        """Remember the prices of the core's lowest bound."""
        if bound < self.incumbent.bound:
            self.incumbent.offer_bound(bound, stage)
            self._duals = duals
            if stage == "master":
                self.check_bound()

    def should_stop(self) -> bool:
        """Return whether to stop. The whole problem's spare seats and bound may close the gap."""
        is_unfilled = self.whole.incumbent.plan is not self._filled_plan
        if is_unfilled and self.is_near_gap and not super().should_stop():
            _seat_the_priced_out(self.whole, self._duals.prices)
            self._filled_plan = self.whole.incumbent.plan

        own_bound = self.incumbent.bound
        would_do = self.whole.incumbent.welfare >= (1 - self.target_gap) * own_bound
        is_new = own_bound < (1 - _LEAST_PROGRESS) * self._checked_at
        if would_do and is_new and not super().should_stop():
            self.check_bound()
        return super().should_stop()

    def check_next(self, duals: Duals) -> None:
        """Let the next check try the descent's latest prices, which no round has judged yet."""
        self._duals = duals

    def check_bound(self) -> Relaxation:
        """Offer the bound that the core's best prices give on the whole problem, and return it."""
        if self._duals.prices is not self._checked.duals.prices:
            self._checked = self._sieve.relax(self._duals.prices, self._duals.budget_price)
            self._checked_at = self.incumbent.bound
            self.whole.offer_bound(self._checked.bound, self._checked.duals, "prices")
        return self._checked
