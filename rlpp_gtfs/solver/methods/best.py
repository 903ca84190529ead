"""The method `best`: a greedy plan, the LP and its rounding, a dive, and a local search.

Every stage offers what it finds to the incumbent, so the run can stop between any two of them with
a plan and a bound. The rounding is the paper's Algorithm 1. The other stages are not in the paper.
"""

import numpy as np

from rlpp_gtfs.kernels import Array
from rlpp_gtfs.parameters import SolverParameters
from rlpp_gtfs.solver.assignment.seating import ROUGH_MARGIN, Seating
from rlpp_gtfs.solver.lp.master import solve_master
from rlpp_gtfs.solver.lp.pricing import Pricer
from rlpp_gtfs.solver.lp.volume import IN_SUPPORT, WARM_STEP, Volume, descend
from rlpp_gtfs.solver.programs.integer import is_tiny, solve_tiny
from rlpp_gtfs.solver.rounding.algorithm import round_sets
from rlpp_gtfs.solver.rounding.rider_sets import RiderSets, split_into_sets
from rlpp_gtfs.solver.run import SolverRun, WarmStart
from rlpp_gtfs.solver.search.dive import dive
from rlpp_gtfs.solver.search.greedy import fill_greedily, greedy_plan, reassign, resumed_seating
from rlpp_gtfs.solver.search.improvement import search
from rlpp_gtfs.solver.search.settling import settle

_VOLUME_ROUNDS = 14


def solve_best(run: SolverRun, parameters: SolverParameters, start: WarmStart | None) -> None:
    """Find a first plan, round the LP and dive in it, and search from the best of the three."""
    data = run.data
    pricer = Pricer(data)
    best = _first_plan(pricer, run, start)
    if is_tiny(data):
        solve_tiny(run)
    if data.relaxed and not run.clock.has_time():
        return  # even one pricing of all its options takes long

    if start is None:
        volume = Volume(pricer, run.clock, run.cost, run.budget, best.guess_prices())
    else:
        volume = Volume(pricer, run.clock, run.cost, run.budget, start.prices, WARM_STEP)
    descend(volume, run, rounds=_VOLUME_ROUNDS)
    improve(best, volume, run, parameters, is_warm=start is not None)


def improve(
    best: Seating, volume: Volume, run: SolverRun, parameters: SolverParameters, *, is_warm: bool
) -> None:
    """Go on from the best plan so far and the LP's prices: round, dive and search."""
    data = run.data
    pricer = volume.pricer
    rng = np.random.default_rng(parameters.seed)
    # The later stages price other sets of lines, so the search's guides are taken now.
    tolls = pricer.worths.tolls.copy()
    appeal = volume.appeal()
    trial = Seating(data)

    def try_lines(lines: Array, prices: Array, stage: str) -> None:
        welfare_before = run.incumbent.welfare
        trial.reset(lines, prices, pricer.worths.tolls)
        settle(trial, run, stage)
        if run.incumbent.welfare > welfare_before:
            best.copy_from(trial)

    # A run with a warm start is likely to be short of time, and the dive pays soonest.
    if is_warm and not run.should_stop():
        try_lines(*dive(volume.copy(), run), "dive")
    # A near miss takes a few moves, which cost far less than a large master does.
    if is_warm and not run.should_stop() and run.is_near_gap:
        search(best, run, tolls, appeal, rng, briefly=True)
    if run.should_stop():
        return

    sets = _rider_sets(volume, run, parameters.epsilon)
    if run.should_stop():
        return
    rounded = round_sets(sets, run, parameters.draws, rng)
    run.incumbent.offer_plan(rounded, "rounding")
    if run.should_stop():
        return

    # A draw leaves some of the budget unspent, which goes to the lines that the LP uses.
    trial.reset(rounded.lines, volume.prices, pricer.worths.tolls)
    trial.bid(ROUGH_MARGIN)
    fill_greedily(trial, pricer, run, np.where(volume.share > IN_SUPPORT, run.cost, np.inf))
    try_lines(trial.lines, volume.prices, "rounding")

    if not is_warm and not run.should_stop():
        try_lines(*dive(volume, run), "dive")
    if not run.should_stop():
        search(best, run, tolls, appeal, rng)


def _first_plan(pricer: Pricer, run: SolverRun, start: WarmStart | None) -> Seating:
    """Seat the plan that the run has already, or else the warm start's, or else the greedy one."""
    if run.incumbent.welfare:
        seating = Seating(run.data)
        for line in run.incumbent.plan.lines.tolist():
            if run.clock.has_time():
                seating.open(line)
        if run.clock.has_time():
            reassign(seating, pricer, run, "re-assignment")
        return seating
    if start is not None and len(start.lines):
        seating = resumed_seating(pricer, run, start)
        settle(seating, run, "last plan")
        return seating
    return greedy_plan(pricer, run)


def _rider_sets(volume: Volume, run: SolverRun, epsilon: float) -> list[RiderSets]:
    """Solve the LP at the whole budget, and scale its solution to fit the share 1 - epsilon.

    So one LP serves both the bound and the rounding; the proof in the paper's Section 5.2 scales in
    the same way. A large master gets one turn, since the prices hold the bound already.
    """
    solution = solve_master(volume, run, max_gradient_turns=1)
    if solution.solved:
        run.statistics.figures["lp_value"] = solution.value
    sets = []
    for each in split_into_sets(volume.pricer, solution):
        is_free = run.data.cost[each.line] == 0
        sets.append(each if is_free else each._replace(weight=each.weight * (1 - epsilon)))
    return sets
