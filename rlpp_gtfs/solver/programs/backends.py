"""Solving a linear or integer program with OR-Tools."""

from typing import Any, NamedTuple

import numpy as np
from ortools.linear_solver.python import model_builder_helper
from ortools.pdlp import solve_log_pb2, solvers_pb2
from ortools.pdlp.python import pdlp
from scipy import sparse

from rlpp_gtfs.kernels import Array

_PDLP_TOLERANCE = 1e-4
_LEAST_SAFE_VALUE = 0.1
_MOST_SAFE_VALUE = 1e6
_SHORTEST_LIMIT_S = 0.01
_LONGEST_LIMIT_S = 1e9


class LinearProgram(NamedTuple):
    """Maximise `objective @ z` subject to `matrix @ z <= limit` and `0 <= z <= upper`.

    The rows must imply `upper`. The LP solvers leave it out, so that the rows' duals carry the
    whole price.
    """

    objective: Array
    upper: Array
    matrix: sparse.csr_matrix
    limit: Array


class PrimalDual(NamedTuple):
    """A linear program's variables and duals."""

    primal: Array
    dual: Array
    optimal: bool


def solve_by_simplex(program: LinearProgram, seconds: float) -> PrimalDual | None:
    """Solve with GLOP, which is exact and quick when the program is small. None means it failed."""
    unbounded = program._replace(upper=np.full(len(program.upper), np.inf))
    solver = _solve(_model(unbounded), "glop", seconds)
    if solver.status() != model_builder_helper.SolveStatus.OPTIMAL:
        return None
    dual = _scale(program) * np.maximum(solver.dual_values(), 0)
    return PrimalDual(solver.variable_values(), dual, optimal=True)


def solve_by_gradient(
    program: LinearProgram, start: PrimalDual, iterations: int, seconds: float
) -> PrimalDual:
    """Improve a solution with PDLP, a first-order method. PDLP minimises, so signs are turned."""
    problem = pdlp.QuadraticProgram()
    problem.objective_vector = -program.objective
    problem.constraint_matrix = program.matrix.tocsc()
    problem.constraint_lower_bounds = np.full(len(program.limit), -np.inf)
    problem.constraint_upper_bounds = program.limit
    problem.variable_lower_bounds = np.zeros(len(program.upper))
    problem.variable_upper_bounds = np.full(len(program.upper), np.inf)

    initial = pdlp.PrimalAndDualSolution()
    initial.primal_solution = start.primal
    initial.dual_solution = -start.dual

    parameters = solvers_pb2.PrimalDualHybridGradientParams()
    criteria = parameters.termination_criteria
    criteria.simple_optimality_criteria.eps_optimal_relative = _PDLP_TOLERANCE
    criteria.iteration_limit = iterations
    criteria.time_sec_limit = seconds

    result = pdlp.primal_dual_hybrid_gradient(problem, parameters, initial)
    if len(result.primal_solution) != len(start.primal):
        return start  # PDLP refused the program, and gave no solution
    return PrimalDual(
        primal=np.clip(result.primal_solution, 0, program.upper),
        dual=np.maximum(-result.dual_solution, 0),
        optimal=result.solve_log.termination_reason == solve_log_pb2.TERMINATION_REASON_OPTIMAL,
    )


def solve_in_integers(
    program: LinearProgram, solver_name: str, seconds: float, parameters: str
) -> tuple[Array | None, float]:
    """Solve with `scip`, `highs` or `sat`. Return the variables, if any, and the solver's bound."""
    model = _model(program)
    for variable in range(len(program.upper)):
        model.set_var_integrality(variable, True)
    solver = _solve(model, solver_name, seconds, parameters)
    if not solver.has_solution():
        return None, np.inf
    return solver.variable_values(), _scale(program) * solver.best_objective_bound()


def _scale(program: LinearProgram) -> float:
    """Return a unit that brings extreme values near 1, as the solvers' tolerances are absolute."""
    top = float(program.objective.max(initial=0))
    is_safe = top == 0 or _LEAST_SAFE_VALUE <= top <= _MOST_SAFE_VALUE
    return 1.0 if is_safe else top


def _model(program: LinearProgram) -> Any:
    model = model_builder_helper.ModelBuilderHelper()
    model.fill_model_from_sparse_data(
        variable_lower_bound=np.zeros(len(program.upper)),
        variable_upper_bound=program.upper,
        objective_coefficients=program.objective / _scale(program),
        constraint_lower_bounds=np.full(len(program.limit), -np.inf),
        constraint_upper_bounds=program.limit,
        constraint_matrix=program.matrix,
    )
    model.set_maximize(True)
    return model


def _solve(model: Any, solver_name: str, seconds: float, parameters: str = "") -> Any:
    solver = model_builder_helper.ModelSolverHelper(solver_name)
    solver.set_time_limit_in_seconds(min(max(seconds, _SHORTEST_LIMIT_S), _LONGEST_LIMIT_S))
    solver.set_solver_specific_parameters(parameters)
    solver.solve(model)
    return solver
