"""Our solver and its rivals, each run on an instance for a time limit."""

from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.solver.instances import Instance, load_problem
from rlpp_gtfs.parameters import SolverParameters
from rlpp_gtfs.solver.lp.columns import generate_columns
from rlpp_gtfs.solver.lp.pricing import Pricer
from rlpp_gtfs.solver.optimise import load_kernels, optimise
from rlpp_gtfs.solver.programs.integer import SOLVER_SHARE, solve_apart
from rlpp_gtfs.solver.rounding.algorithm import round_sets
from rlpp_gtfs.solver.run import SolverRun
from rlpp_gtfs.solver.search.greedy import greedy_plan
from rlpp_gtfs.stopping import Clock

Result = dict[str, Any]
MIP_SOLVERS = {"SCIP": "scip", "HiGHS": "highs", "CP-SAT": "sat"}
PAPER = "paper's procedure"
_MIP_MEMORY_BYTES = 20 * 2**30


def contend(shared: Path, instance: Instance, contender: str, seconds: float) -> Result:
    """Return a contender's welfare, bound, time and history. Loading and compiling are untimed."""
    data = load_problem(shared, instance.size)
    load_kernels()
    if contender in ("best", "rounding"):
        parameters = SolverParameters(method=contender, time_limit=seconds, gap=0)
        run = optimise(data, instance.budget, parameters)
        return _result(run, run.details()["stopped_by"])
    if contender in MIP_SOLVERS:
        _limit_memory()
        run = SolverRun(data, instance.budget, Clock(seconds / SOLVER_SHARE))
        return _result(run, solve_apart(run, MIP_SOLVERS[contender], linked=False))
    run = SolverRun(data, instance.budget, Clock(seconds))
    return _result(run, _paper(run) if contender == PAPER else _greedy(run))


def _greedy(run: SolverRun) -> str:
    """Open lines lazily by gain for cost, then price that set and re-assign its riders."""
    greedy_plan(Pricer(run.data), run)
    return "plan"


def _paper(run: SolverRun) -> str:
    """Generate a column for each rider set until the time is up, and round in extra time."""
    defaults = SolverParameters()
    budget = (1 - defaults.epsilon) * run.budget
    sets, solved = generate_columns(Pricer(run.data), run, budget, reserve_s=0)
    run.clock.limit_s = np.inf
    rounded = round_sets(sets, run, defaults.draws, np.random.default_rng(defaults.seed))
    run.incumbent.offer_plan(rounded, "rounding")
    return "LP solved" if solved else "LP unfinished"


def _limit_memory() -> None:
    """Make a MIP solver that outgrows the machine fail alone."""
    import resource

    resource.setrlimit(resource.RLIMIT_DATA, (_MIP_MEMORY_BYTES, _MIP_MEMORY_BYTES))


def _result(run: SolverRun, outcome: str) -> Result:
    return {
        "welfare": run.incumbent.welfare,
        "bound": run.incumbent.bound,
        "seconds": run.clock.elapsed_s,
        "outcome": outcome,
        "history": [improvement._asdict() for improvement in run.statistics.history],
        **run.statistics.figures,
    }
