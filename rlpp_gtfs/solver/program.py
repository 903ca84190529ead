"""The paper's program (P) on some of the options, as matrices, and OR-Tools' solvers for it."""

from typing import Any, NamedTuple

import numpy as np
from ortools.linear_solver.python import model_builder_helper
from ortools.pdlp import solve_log_pb2, solvers_pb2
from ortools.pdlp.python import pdlp
from scipy import sparse

from rlpp_gtfs.kernels import Array, runs_from
from rlpp_gtfs.solver.problem_data import IntegerSolution, ProblemData

_PDLP_TOLERANCE = 1e-4


class Program(NamedTuple):
    """Maximise `objective @ z` subject to `matrix @ z <= limit` and `0 <= z <= upper`.

    The variables are a share for each of `lines`, and then the riders on each pair of a `line` and an `option`. The
    rows are the trips, the routes, the budget, the caps, the `segments` that could be crowded (numbered by their first
    stop, as in `ProblemData.first_stop`), and last, if the program is linked, one for each pair.
    """

    objective: Array
    upper: Array
    matrix: sparse.csr_matrix
    limit: Array
    lines: Array
    line: Array
    option: Array
    segments: Array


class Answer(NamedTuple):
    """A linear program's variables and duals."""

    primal: Array
    dual: Array
    optimal: bool


def build_program(
    data: ProblemData, line: Array, option: Array, budget: float, *, linked: bool
) -> Program:
    """Write (P) over pairs of a line and an option.

    Linking adds `riders on a pair <= trip's riders * line's share`. The oracle's polytope is integral, so the linked
    LP equals the configuration LP over the same options, at a fraction of the size.
    """
    lines, slot = np.unique(line, return_inverse=True)
    pair, share = len(lines) + np.arange(len(line)), np.arange(len(lines))
    trip = data.trip[option]
    riders = data.riders[trip]
    board, alight = (
        data.first_stop[line] + position[option] for position in (data.board, data.alight)
    )
    num_stops, num_routes = data.first_stop[-1], len(data.route_first) - 1
    owner = np.repeat(np.arange(len(data.cost)), np.diff(data.first_stop))
    load = np.cumsum(np.bincount(board, riders, num_stops) - np.bincount(alight, riders, num_stops))
    segments = np.flatnonzero(load > (data.capacity[owner] if linked else 0))
    first_row = np.searchsorted(segments, board)
    length = np.searchsorted(segments, alight) - first_row

    def block(height: int, *entries: tuple[Any, Array, Any]) -> sparse.csr_matrix:
        rows, columns, values = map(
            np.concatenate, zip(*(np.broadcast_arrays(*part) for part in entries), strict=True)
        )
        return sparse.csr_matrix(
            (values.astype(float), (rows, columns)), shape=(height, len(lines) + len(line))
        )

    seats = (
        np.arange(len(segments)),
        np.searchsorted(lines, owner[segments]),
        -data.capacity[owner[segments]],
    )
    cap_row, cap_column = np.nonzero(data.capped[:, data.route[lines]])
    blocks = [
        block(len(data.riders), (trip, pair, 1)),
        block(num_routes, (data.route[lines], share, 1)),
        block(1, (0, share, data.cost[lines])),
        block(len(data.cap), (cap_row, cap_column, 1)),
        block(len(segments), (runs_from(first_row, length), np.repeat(pair, length), 1), seats),
    ]
    if linked:
        blocks.append(
            block(len(line), (pair - len(lines), pair, 1), (pair - len(lines), slot, -riders))
        )
    return Program(
        objective=np.concatenate([np.zeros(len(lines)), data.value[option]]),
        upper=np.concatenate([np.ones(len(lines)), riders]),
        matrix=sparse.vstack(blocks, format="csr"),
        limit=np.concatenate(
            [
                data.riders,
                np.ones(num_routes),
                [budget],
                data.cap,
                np.zeros(len(segments) + linked * len(line)),
            ]
        ),
        lines=lines,
        line=line,
        option=option,
        segments=segments,
    )


def solve_by_simplex(program: Program, seconds: float) -> Answer | None:
    """Solve the LP with GLOP, which is exact and quick when the program is small."""
    # The rows already bound every variable. Without bounds of their own, the rows' duals carry the whole price.
    solver = _run(
        _model(program._replace(upper=np.full(len(program.upper), np.inf))), "glop", seconds, ""
    )
    if solver.status() != model_builder_helper.SolveStatus.OPTIMAL:
        return None
    return Answer(
        solver.variable_values(), _scale(program) * np.maximum(solver.dual_values(), 0), True
    )


def solve_by_gradient(program: Program, start: Answer, iterations: int, seconds: float) -> Answer:
    """Improve an answer to the LP with PDLP, a first-order method."""
    problem = pdlp.QuadraticProgram()
    problem.objective_vector = -program.objective
    problem.constraint_matrix = program.matrix.tocsc()
    problem.constraint_lower_bounds = np.full(len(program.limit), -np.inf)
    problem.constraint_upper_bounds = program.limit
    problem.variable_lower_bounds = np.zeros(len(program.upper))
    problem.variable_upper_bounds = np.full(len(program.upper), np.inf)
    initial = pdlp.PrimalAndDualSolution()
    initial.primal_solution, initial.dual_solution = start.primal, -start.dual
    parameters = solvers_pb2.PrimalDualHybridGradientParams()
    criteria = parameters.termination_criteria
    criteria.simple_optimality_criteria.eps_optimal_relative = _PDLP_TOLERANCE
    criteria.iteration_limit, criteria.time_sec_limit = iterations, seconds
    result = pdlp.primal_dual_hybrid_gradient(problem, parameters, initial)
    if len(result.primal_solution) != len(start.primal):
        return start
    optimal = result.solve_log.termination_reason == solve_log_pb2.TERMINATION_REASON_OPTIMAL
    return Answer(
        np.clip(result.primal_solution, 0, program.upper),
        np.maximum(-result.dual_solution, 0),
        optimal,
    )


def solve_in_integers(
    program: Program, name: str, seconds: float, parameters: str = ""
) -> tuple[IntegerSolution | None, float]:
    """Solve with OR-Tools' `scip`, `highs` or `sat`. Return the plan, if there is one, and the solver's bound."""
    model, scale = _model(program), _scale(program)
    for variable in range(len(program.upper)):
        model.set_var_integrality(variable, True)
    solver = _run(model, name, seconds, parameters)
    if not solver.has_solution():
        return None, np.inf
    riders = np.round(solver.variable_values()[len(program.lines) :]).astype(np.int64)
    line = program.line[riders > 0]
    plan = IntegerSolution(np.unique(line), line, program.option[riders > 0], riders[riders > 0])
    return plan, scale * solver.best_objective_bound()


def _scale(program: Program) -> float:
    """Return a unit that brings extreme values near 1, since the solvers' tolerances are absolute."""
    top = float(program.objective.max(initial=0))
    return 1.0 if top == 0 or 0.1 <= top <= 1e6 else top


def _model(program: Program) -> Any:
    model = model_builder_helper.ModelBuilderHelper()
    no_floor = np.full(len(program.limit), -np.inf)
    model.fill_model_from_sparse_data(
        np.zeros(len(program.upper)),
        program.upper,
        program.objective / _scale(program),
        no_floor,
        program.limit,
        program.matrix,
    )
    model.set_maximize(True)
    return model


def _run(model: Any, name: str, seconds: float, parameters: str) -> Any:
    solver = model_builder_helper.ModelSolverHelper(name)
    solver.set_time_limit_in_seconds(min(max(seconds, 0.01), 1e9))
    solver.set_solver_specific_parameters(parameters)
    solver.solve(model)
    return solver
