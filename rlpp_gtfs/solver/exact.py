"""The integer program (P). MIP solvers overrun their time limits, so a large one runs in a process that is killed."""

import pickle
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from rlpp_gtfs.kernels import Array
from rlpp_gtfs.solver.pool import Pool, Selection
from rlpp_gtfs.solver.program import build_program, solve_in_integers
from rlpp_gtfs.solver.record import Record

SOLVER_SHARE = 0.9
"""The solver is told to stop at this share of the time, so that it can still hand over its plan."""
_TINY_PAIRS = 1000
_TINY_PARAMETERS = "limits/totalnodes = 2000\nmisc/catchctrlc = FALSE"


def is_tiny(pool: Pool) -> bool:
    """Return whether the problem is so small that solving it exactly takes a moment."""
    return bool((pool.last - pool.first).sum() <= _TINY_PAIRS)


def solve_tiny(record: Record) -> None:
    """Solve in this process, under a limit on the search's nodes."""
    program = build_program(record.pool, *_pairs(record.pool, record.budget), record.budget, linked=True)
    _offer(record, *solve_in_integers(program, "scip", record.remaining, _TINY_PARAMETERS))


def solve_apart(record: Record, solver: str = "scip", parameters: str = "", *, linked: bool = True) -> str:
    """Solve in a child process that is stopped at the time limit, and say how it ended."""
    with tempfile.TemporaryDirectory() as folder:
        task, result = Path(folder, "task"), Path(folder, "result")
        deadline = time.time() + SOLVER_SHARE * record.remaining
        task.write_bytes(pickle.dumps((record.pool, record.budget, linked, solver, parameters, deadline)))
        command = [sys.executable, "-m", __name__, str(task), str(result)]
        root = Path(__file__).parents[2]
        with subprocess.Popen(command, cwd=root, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as child:
            try:
                while child.poll() is None and record.remaining:
                    record.finished()
                    time.sleep(0.02)
                failed = child.poll() not in (None, 0) and not record.interrupted
            finally:
                child.kill()
        if not result.exists():
            return "failed" if failed else "stopped"
        plan, bound = pickle.loads(result.read_bytes())
    _offer(record, plan, bound)
    return "no plan" if plan is None else "plan"


def _pairs(pool: Pool, budget: float) -> tuple[Array, Array]:
    return pool.pairs_of(np.flatnonzero(pool.cost <= budget))


def _offer(record: Record, plan: Selection | None, bound: float) -> None:
    if plan is not None:
        record.offer_plan(plan, "exact")
        if bound >= plan.welfare(record.pool) * (1 - 1e-9):  # a solver that has no bound yet may report any number
            record.offer_bound(bound, "exact")


def _work(task: Path, result: Path) -> None:
    pool, budget, linked, solver, parameters, deadline = pickle.loads(task.read_bytes())
    program = build_program(pool, *_pairs(pool, budget), budget, linked=linked)
    partial = result.with_suffix(".part")
    partial.write_bytes(pickle.dumps(solve_in_integers(program, solver, deadline - time.time(), parameters)))
    partial.replace(result)


if __name__ == "__main__":
    _work(Path(sys.argv[1]), Path(sys.argv[2]))
