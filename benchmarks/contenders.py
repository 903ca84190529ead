"""Our solver and its rivals, each run on a pool for a time limit."""

from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.instances import Instance, load_problem
from rlpp_gtfs.solver.exact import SOLVER_SHARE, solve_apart
from rlpp_gtfs.solver.lp.columns import generate_columns
from rlpp_gtfs.solver.lp.pricing import Pricer
from rlpp_gtfs.solver.methods import Parameters, load_kernels, run
from rlpp_gtfs.solver.record import Record
from rlpp_gtfs.solver.rounding.algorithm import round_sets
from rlpp_gtfs.solver.search.greedy import greedy_plan

Result = dict[str, Any]
MIP_SOLVERS = {"SCIP": "scip", "HiGHS": "highs", "CP-SAT": "sat"}
PAPER = "paper's procedure"
_EPSILON, _DRAWS = 0.05, 10_000
_MIP_MEMORY_BYTES = 20 * 2**30


def contend(shared: Path, instance: Instance, contender: str, seconds: float) -> Result:
    """Run one contender, and return its welfare, bound, time and history. Loading and compiling are not timed."""
    data = load_problem(shared, instance.size)
    load_kernels()
    if contender in ("best", "rounding"):
        parameters = Parameters(
            method=contender, time_limit=seconds, gap=0, seed=0, epsilon=_EPSILON, draws=_DRAWS
        )
        record = run(data, instance.budget, parameters)
        return _result(record, record.details()["stopped_by"])
    if contender in MIP_SOLVERS:
        _limit_memory()
        record = Record(data, instance.budget, seconds / SOLVER_SHARE, 0)
        return _result(record, solve_apart(record, MIP_SOLVERS[contender], linked=False))
    record = Record(data, instance.budget, seconds, 0)
    return _result(record, _paper(record) if contender == PAPER else _greedy(record))


def _greedy(record: Record) -> str:
    """Open lines lazily by gain for cost, then price that set and re-assign its riders."""
    greedy_plan(Pricer(record.data), record)
    return "plan"


def _paper(record: Record) -> str:
    """Generate one column for each rider set until the time is up, and then round, with extra time for that."""
    sets, solved = generate_columns(Pricer(record.data), record, (1 - _EPSILON) * record.budget, 0)
    record.time_limit = np.inf
    record.offer_plan(round_sets(sets, record, _DRAWS, np.random.default_rng(0)), "rounding")
    return "LP solved" if solved else "LP unfinished"


def _limit_memory() -> None:
    """Make a MIP solver that outgrows the machine fail alone."""
    import resource

    resource.setrlimit(resource.RLIMIT_DATA, (_MIP_MEMORY_BYTES, _MIP_MEMORY_BYTES))


def _result(record: Record, outcome: str) -> Result:
    return {
        "welfare": record.welfare,
        "bound": record.bound,
        "seconds": record.elapsed,
        "outcome": outcome,
        "history": [mark._asdict() for mark in record.history],
        **record.figures,
    }
