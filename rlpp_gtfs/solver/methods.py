"""The three methods, each a short sequence of the solver's stages."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from rlpp_gtfs.kernels import Array
from rlpp_gtfs.progress import Advance, silent
from rlpp_gtfs.solver.assignment.seating import Seating
from rlpp_gtfs.solver.exact import is_tiny, solve_apart, solve_tiny
from rlpp_gtfs.solver.lp.columns import generate_columns
from rlpp_gtfs.solver.lp.knapsack import whole_knapsack
from rlpp_gtfs.solver.lp.master import solve_master
from rlpp_gtfs.solver.lp.pricing import Pricer
from rlpp_gtfs.solver.lp.relaxed import best_options_only, relaxed_set
from rlpp_gtfs.solver.lp.volume import COLD_STEP, WARM_STEP, Volume
from rlpp_gtfs.solver.problem_data import ProblemData, build_problem_data
from rlpp_gtfs.solver.record import Record
from rlpp_gtfs.solver.rounding.algorithm import round_sets
from rlpp_gtfs.solver.rounding.rider_sets import RiderSets, split_into_sets
from rlpp_gtfs.solver.search.dive import dive
from rlpp_gtfs.solver.search.greedy import fill_greedily, greedy_plan, reassign, resumed_plan
from rlpp_gtfs.solver.search.improvement import search, settle

METHODS = "best", "rounding", "exact"
_SHARE_FOR_DRAWS = 0.15


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """How to solve. See `solve` for their meanings."""

    method: str
    time_limit: float
    gap: float
    seed: int
    epsilon: float
    draws: int


class Start(NamedTuple):
    """What a like problem ended with: the trips' prices, and its lines if it got as far as a plan."""

    prices: Array
    lines: Array


def run(
    data: ProblemData,
    budget: float,
    parameters: Parameters,
    advance: Advance = silent,
    start: Start | None = None,
) -> Record:
    """Solve, and return the record of the run. The clock starts once the kernels are compiled."""
    load_kernels()
    if data.relaxed and parameters.method == "rounding":
        relaxed_set(Pricer(_two_riders()), 0, np.zeros(2))
    record = Record(data, budget, parameters.time_limit, parameters.gap, advance)
    if not ((data.last > data.first) & np.isfinite(record.cost)).any():
        record.offer_bound(0.0, "start")
        return record
    if data.relaxed and parameters.method == "best" and not is_tiny(data):
        _start_from_best_options(record, parameters, advance)
    with _interruptible(record):
        if parameters.method == "best":
            _best(record, parameters, start)
        else:
            {"rounding": _rounding, "exact": _exact}[parameters.method](record, parameters)
    record.close("no further gain" if parameters.method == "best" else "end of method")
    return record


@cache
def load_kernels() -> None:
    """Compile the kernels, or load them from the cache, by taking a two-rider problem through the stages."""
    data = _two_riders()
    record, pricer, seating = Record(data, 1.5, np.inf, 0), Pricer(data), Seating(data)
    fill_greedily(seating, pricer, record, record.cost)
    sets, _ = _lp_sets(_warm_start(pricer, record, record.budget, np.zeros(2), 1), record, 1, 0)
    round_sets(sets, record, 1, np.random.default_rng(0))
    seating.bid(1, 0.01)
    seating.close(seating.lines)
    seating.outlook()
    seating.asking_prices()
    whole_knapsack(data.route, data.value, data.cost, 1.0)


def _two_riders() -> ProblemData:
    zeros, ones, both = np.zeros(2, np.int64), np.ones(2), np.arange(2)
    lines = {
        "cost": ones,
        "capacity": ones,
        "num_stops": 2 + zeros,
        "route": both,
        "line_group": both,
    }
    options = {
        "group_size": 1 + zeros,
        "trip": both,
        "board": zeros,
        "alight": ones,
        "lowest": zeros,
        "highest": zeros,
    }
    return build_problem_data(**lines, **options, value=ones, riders=ones, relaxed=False)


def _best(record: Record, parameters: Parameters, start: Start | None) -> None:
    """Start from a greedy plan, solve the LP and round it, dive, and search from the best of the three."""
    data, rng = record.data, np.random.default_rng(parameters.seed)
    pricer, seating = Pricer(data), Seating(data)
    incumbent = _first_plan(pricer, record, start)
    if is_tiny(data):
        solve_tiny(record)
    if data.relaxed and not record.remaining:  # even one pricing of all its options takes long
        return
    prices, step = (
        (incumbent.held_values() / 2, COLD_STEP) if start is None else (start.prices, WARM_STEP)
    )
    volume = _warm_start(pricer, record, record.budget, prices, 14, step=step)
    tolls, appeal = pricer.worths.tolls.copy(), volume.appeal()

    def improve(lines: Array, prices: Array, stage: str) -> None:
        before = record.welfare
        seating.reset(lines, prices, pricer.worths.tolls)
        settle(seating, record, stage)
        if record.welfare > before:
            incumbent.copy_from(seating)

    if (
        start is not None and not record.finished()
    ):  # what began from prices is likely short of time
        improve(*dive(volume.copy(), record), "dive")
    if record.finished():
        return
    # One LP serves the bound and the rounding: scaled by 1 - epsilon, its solution fits the smaller budget.
    sets, _ = _lp_sets(volume, record, 1, 0)
    sets = [
        each._replace(weight=each.weight * (1 - parameters.epsilon * (data.cost[each.line] > 0)))
        for each in sets
    ]
    if record.finished():
        return
    rounded = round_sets(sets, record, parameters.draws, rng)
    record.offer_plan(rounded, "rounding")
    if record.finished():
        return
    seating.reset(rounded.lines, volume.prices, pricer.worths.tolls)
    seating.bid(1, 0.02)
    fill_greedily(seating, pricer, record, np.where(volume.share > 0.01, record.cost, np.inf))
    improve(seating.lines, volume.prices, "rounding")
    if start is None and not record.finished():
        improve(*dive(volume, record), "dive")
    if not record.finished():
        search(incumbent, record, tolls, appeal, rng)


def _start_from_best_options(record: Record, parameters: Parameters, advance: Advance) -> None:
    """Solve a relaxed problem first with each rider's best option only, which is far quicker and is a plan for it."""
    strict, original = best_options_only(record.data)
    shorter = replace(parameters, time_limit=record.remaining / 3, gap=max(record.gap, 0.002))
    first = run(
        strict,
        record.budget,
        shorter,
        lambda done, _: advance(done / 3, "with each rider's best option"),
    )
    record.offer_plan(first.best._replace(option=original[first.best.option]), "best options")
    record.interrupted, record.hurried = (
        first.interrupted,
        first.details()["stopped_by"] == "time limit",
    )


def _first_plan(pricer: Pricer, record: Record, start: Start | None) -> Seating:
    """Seat the plan that the record has already, or else the plan to start from, or else the greedy one."""
    if not record.welfare:
        if start is not None and len(start.lines):
            return resumed_plan(pricer, record, start.lines, start.prices)
        return greedy_plan(pricer, record)
    seating = Seating(record.data)
    for line in record.best.lines.tolist():
        if record.remaining:
            seating.open(line)
    if record.remaining:
        reassign(seating, pricer, record, "re-assignment")
    return seating


def _rounding(record: Record, parameters: Parameters) -> None:
    """Run Algorithm 1 on the LP with the budget cut by epsilon, and nothing after it."""
    data, pricer = record.data, Pricer(record.data)
    budget, reserve_s = (
        (1 - parameters.epsilon) * record.budget,
        _SHARE_FOR_DRAWS * min(record.time_limit, 60),
    )
    volume = _warm_start(
        pricer, record, budget, data.top_value / 4, 30, 0.5 * min(record.time_limit, 1e9)
    )
    if data.relaxed:
        sets, solved = generate_columns(pricer, record, budget, reserve_s)
        record.figures["lp_value"] = sum(
            float(each.weight @ each.riders @ data.value[each.option]) for each in sets
        )
    else:
        sets, solved = _lp_sets(volume, record, np.inf, reserve_s)
    record.offer_plan(
        round_sets(sets, record, parameters.draws, np.random.default_rng(parameters.seed)),
        "rounding",
    )
    lp_value = record.figures["lp_value"]
    if lp_value:
        record.figures["ratio_to_lp"] = record.welfare / lp_value
    if not solved and record.bound:
        record.remarks.append(
            "The LP was rounded before it was fully solved. A longer time limit would help."
        )
    if not record.figures["share_within_budget"]:
        record.remarks.append(
            "No draw fitted the budget, so the cheapest was repaired by closing its weakest lines."
        )


def _exact(record: Record, parameters: Parameters) -> None:
    """Give (P) to SCIP. A greedy plan and a bound from prices stand in if it finds nothing better in time."""
    pricer = Pricer(record.data)
    seating = greedy_plan(pricer, record)
    if is_tiny(record.data):
        solve_tiny(record)
    _warm_start(
        pricer,
        record,
        record.budget,
        seating.held_values() / 2,
        5,
        0.75 * min(record.time_limit, 1e9),
    )
    if record.finished():
        return
    results = solve_apart(record, "scip", f"limits/gap = {parameters.gap}")
    if not record.within_gap:
        how = results if results.startswith("failed") else "was stopped before it proved a plan"
        record.remarks.append(
            f"The exact solver {how}. This is the best plan found; the method 'best' may do better."
        )


def _warm_start(
    pricer: Pricer,
    record: Record,
    budget: float,
    prices: Array,
    rounds: int,
    reserve_s: float = 0,
    step: float = COLD_STEP,
) -> Volume:
    volume = Volume(pricer, record, record.cost, budget, prices, step)
    for done in range(rounds):
        if done and (record.finished() or not record.has_time(reserve_s)):
            break
        volume.run_round()
        if budget == record.budget:
            record.offer_bound(volume.bound, "prices")
    if budget != record.budget:
        record.offer_bound(volume.bound_at(record.budget), "prices")
    record.prices = volume.prices
    return volume


def _lp_sets(
    volume: Volume, record: Record, large_solves: float, reserve_s: float
) -> tuple[list[RiderSets], bool]:
    solution = solve_master(volume, record, large_solves=large_solves, reserve_s=reserve_s)
    if solution.solved or large_solves == np.inf:
        record.figures["lp_value"] = solution.value
    return split_into_sets(volume.pricer, solution), solution.solved


@contextmanager
def _interruptible(record: Record) -> Iterator[None]:
    """Make the first Ctrl-C end the run as the time limit would. A second one raises as usual."""
    on_main_thread = threading.current_thread() is threading.main_thread()
    if not on_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return

    def stop(*_: object) -> None:
        record.interrupted = True
        signal.signal(signal.SIGINT, signal.default_int_handler)

    signal.signal(signal.SIGINT, stop)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
