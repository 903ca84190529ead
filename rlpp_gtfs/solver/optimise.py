"""The way into the solver: arrays in, and a finished run out."""

from functools import cache

import numpy as np

from rlpp_gtfs.parameters import SolverParameters
from rlpp_gtfs.progress import Advance, silent
from rlpp_gtfs.solver.assignment.seating import ROUGH_MARGIN, Seating
from rlpp_gtfs.solver.lp.knapsack import whole_knapsack
from rlpp_gtfs.solver.lp.master import solve_master
from rlpp_gtfs.solver.lp.pricing import Pricer
from rlpp_gtfs.solver.lp.relaxed import relaxed_set
from rlpp_gtfs.solver.lp.relaxed_bound import load_relaxed_bound
from rlpp_gtfs.solver.lp.sieve import Sieve, is_worth_sifting
from rlpp_gtfs.solver.lp.volume import Volume
from rlpp_gtfs.solver.methods.best import solve_best
from rlpp_gtfs.solver.methods.exact import solve_exactly
from rlpp_gtfs.solver.methods.paid import solve_paid
from rlpp_gtfs.solver.methods.relaxed import start_relaxed
from rlpp_gtfs.solver.methods.rounding import solve_by_rounding
from rlpp_gtfs.solver.methods.sifted import solve_sifted
from rlpp_gtfs.solver.problem_data import (
    LineColumns,
    OptionColumns,
    ProblemData,
    build_problem_data,
)
from rlpp_gtfs.solver.programs.integer import is_tiny
from rlpp_gtfs.solver.rounding.algorithm import round_sets
from rlpp_gtfs.solver.rounding.rider_sets import split_into_sets
from rlpp_gtfs.solver.run import SolverRun, WarmStart
from rlpp_gtfs.solver.search.greedy import fill_greedily
from rlpp_gtfs.solver.search.tightening import seat_closely
from rlpp_gtfs.startup.precompile import finish_compiling, start_compiling
from rlpp_gtfs.stopping import Clock, Interrupt


def optimise(
    data: ProblemData,
    budget: float,
    parameters: SolverParameters,
    *,
    start: WarmStart | None = None,
    advance: Advance = silent,
    interrupt: Interrupt | None = None,
) -> SolverRun:
    """Solve, and return the finished run. The clock starts once the kernels are compiled.

    An `interrupt` ends the run as the time limit would.
    """
    load_kernels()
    if data.relaxed and parameters.method == "rounding":
        _load_relaxed_oracle()
    if data.relaxed and parameters.method == "best" and not is_tiny(data):
        load_relaxed_bound(_two_riders())
    run = SolverRun(data, budget, Clock(parameters.time_limit, interrupt), parameters.gap, advance)
    is_of_use = (data.menu_options > 0) & np.isfinite(run.cost)
    if not is_of_use.any():
        run.incumbent.offer_bound(float(data.floor @ data.riders), "start")
    elif data.has_paid_options:
        solve_paid(run, parameters, start, optimise)
        run.close("no further gain" if parameters.method == "best" else "end of method")
    elif parameters.method == "best":
        if data.relaxed and not is_tiny(data):
            start_relaxed(run, parameters, optimise)
        if start and start.seat_prices is not None:
            seat_closely(run, start.lines, start.seat_prices, "refitting")
        (solve_sifted if is_worth_sifting(data) else solve_best)(run, parameters, start)
        run.close("no further gain")
    else:
        method = {"rounding": solve_by_rounding, "exact": solve_exactly}[parameters.method]
        method(run, parameters)
        run.close("end of method")
    return run


def start_compiling_kernels() -> None:
    """Let another core compile the kernels meanwhile, if they are not cached."""
    start_compiling(load_kernels, whole_knapsack)


@cache
def load_kernels() -> None:
    """Compile the kernels, or load them from the cache, by using each on a two-rider problem."""
    finish_compiling(load_kernels)
    data = _two_riders()
    run = SolverRun(data, budget=1.5, clock=Clock(np.inf))
    pricer = Pricer(data)
    seating = Seating(data)
    fill_greedily(seating, pricer, run, run.cost)
    volume = Volume(pricer, run.clock, run.cost, run.budget, np.zeros(data.num_trips))
    volume.run_round()
    sets = split_into_sets(pricer, solve_master(volume, run, max_gradient_turns=1))
    round_sets(sets, run, draws=1, rng=np.random.default_rng(0))
    sieve = Sieve(pricer, run.cost, run.budget)
    sieve.core(sieve.relax(volume.prices, 0.0))
    seating.bid(ROUGH_MARGIN)
    seating.close(seating.lines)
    seating.outlook()
    seating.asking_prices()
    whole_knapsack(data.route, data.value, data.cost, run.budget)


def _load_relaxed_oracle() -> None:
    data = _two_riders()
    relaxed_set(data, line=0, prices=np.zeros(data.num_trips))


def _two_riders() -> ProblemData:
    """Return two lines of one segment and one seat, each of use to a rider of its own."""
    zeros = np.zeros(2, np.int64)
    ones = np.ones(2, np.int64)
    both = np.arange(2)
    lines = LineColumns(cost=ones, capacity=ones, num_stops=2 * ones, route=both, menu=both)
    options = OptionColumns(
        trip=both, board=zeros, alight=ones, min_rank=zeros, max_rank=zeros, value=ones
    )
    return build_problem_data(lines, options, options_per_menu=ones, riders=ones)
