"""The integer program (P). MIP solvers overrun their time limits, so a large one runs in a process that is killed."""

import pickle
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from rlpp_gtfs.kernels import Array
from rlpp_gtfs.solver.problem_data import IntegerSolution, ProblemData
from rlpp_gtfs.solver.program import build_program, solve_in_integers
from rlpp_gtfs.solver.record import Record

SOLVER_SHARE = 0.9
"""The solver is told to stop at this share of the time, so that it can still hand over its plan."""
_TINY_PAIRS = 1000
_TINY_SECONDS = 10.0
_TINY_PARAMETERS = "limits/totalnodes = 2000\nmisc/catchctrlc = FALSE"


def is_tiny(data: ProblemData) -> bool:
    """Return whether the problem is so small that solving it exactly takes a moment."""
    return bool((data.last - data.first).sum() <= _TINY_PAIRS)


def solve_tiny(record: Record) -> None:
    """Solve in this process, under a limit on the search's nodes and a short one on time, as Ctrl-C has to wait."""
    program = build_program(
        record.data, *_pairs(record.data, record.budget), record.budget, linked=True
    )
    seconds, start = min(record.remaining, _TINY_SECONDS), record.elapsed
    _offer(record, *solve_in_integers(program, "scip", seconds, _TINY_PARAMETERS))
    record.hurried |= record.elapsed - start >= seconds


def solve_apart(
    record: Record, solver: str = "scip", parameters: str = "", *, linked: bool = True
) -> str:
    """Solve in a child process that is stopped at the time limit.

    Returns `plan`, `no plan`, `stopped`, or `failed: ` and the child's last words.
    """
    with tempfile.TemporaryDirectory() as folder:
        task, result, log = (Path(folder, name) for name in ("task", "result", "log"))
        deadline = time.time() + SOLVER_SHARE * record.remaining
        task.write_bytes(
            pickle.dumps((record.data, record.budget, linked, solver, parameters, deadline))
        )
        command = [sys.executable, "-m", __name__, str(task), str(result)]
        options: dict[str, Any] = {"cwd": Path(__file__).parents[2], "stdout": subprocess.DEVNULL}
        with log.open("wb") as errors, subprocess.Popen(command, stderr=errors, **options) as child:
            try:
                while child.poll() is None and record.remaining:
                    record.finished()
                    time.sleep(0.02)
                status = child.poll()
                if (
                    record.interrupted
                ):  # the terminal's Ctrl-C reaches SCIP too, which then hands over its plan
                    with suppress(subprocess.TimeoutExpired):
                        child.wait(2)
            finally:
                child.kill()
        if not result.exists():
            last_words = log.read_text(errors="replace").strip().rpartition("\n")[2].strip()
            return (
                f"failed: {last_words or f'exit status {status}'}"
                if status and not record.interrupted
                else "stopped"
            )
        plan, bound = pickle.loads(result.read_bytes())
    _offer(record, plan, bound)
    return "no plan" if plan is None else "plan"


def _pairs(data: ProblemData, budget: float) -> tuple[Array, Array]:
    return data.pairs_of(np.flatnonzero(data.cost <= budget))


def _offer(record: Record, plan: IntegerSolution | None, bound: float) -> None:
    if plan is not None and _fits(record.data, plan):
        record.offer_plan(plan, "exact")
        if bound >= record.welfare * (
            1 - 1e-9
        ):  # a solver that has no bound yet may report any number
            record.offer_bound(bound, "exact")


def _fits(data: ProblemData, plan: IntegerSolution) -> bool:
    """Return whether a plan is feasible without the tolerances that a MIP solver allows itself."""
    num_stops = np.diff(data.first_stop)
    on, off = (
        np.bincount(data.first_stop[plan.line] + at[plan.option], plan.riders, num_stops.sum())
        for at in (data.board, data.alight)
    )
    return bool(
        len(np.unique(data.route[plan.lines])) == len(plan.lines)
        and (
            np.bincount(data.trip[plan.option], plan.riders, len(data.riders)) <= data.riders
        ).all()
        and (np.cumsum(on - off) <= np.repeat(data.capacity, num_stops)).all()
    )


def _work(task: Path, result: Path) -> None:
    data, budget, linked, solver, parameters, deadline = pickle.loads(task.read_bytes())
    program = build_program(data, *_pairs(data, budget), budget, linked=linked)
    partial = result.with_suffix(".part")
    partial.write_bytes(
        pickle.dumps(solve_in_integers(program, solver, deadline - time.time(), parameters))
    )
    partial.replace(result)


if __name__ == "__main__":
    _work(Path(sys.argv[1]), Path(sys.argv[2]))
