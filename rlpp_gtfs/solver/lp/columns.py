"""Column generation with one column for each rider set, as in the paper's Section 6.1.

It does not scale as the compact master does, but it needs no integral polytope, so it serves
relaxed problems. Every master's solution is feasible, so it can be rounded whenever time runs out.
"""

from typing import Any

import numpy as np
from ortools.linear_solver import pywraplp

from rlpp_gtfs.kernels import Array
from rlpp_gtfs.solver.caps import cap_charges
from rlpp_gtfs.solver.lp.pricing import EXACTLY, Pricer
from rlpp_gtfs.solver.lp.relaxed import relaxed_set
from rlpp_gtfs.solver.problem_data import TINY_COST, ProblemData, descending
from rlpp_gtfs.solver.rounding.rider_sets import RiderSets
from rlpp_gtfs.solver.run import SolverRun

_COLUMNS_PER_ROUND = 100
_CHARGE_TOLERANCE = 1e-6
_LEAST_SURPLUS = 1e-9
"""As a share of the bound."""
_SHORTEST_SOLVE_S = 0.1
_LONGEST_SOLVE_S = 1e6


def generate_columns(
    pricer: Pricer, run: SolverRun, budget: float, reserve_s: float
) -> tuple[list[RiderSets], bool]:
    """Return the weighted sets when only `reserve_s` is left, and whether they are optimal."""
    master = _SetMaster(run.data, budget)
    prices = np.zeros(run.data.num_trips)
    charges = np.zeros(run.data.num_lines)
    sets: list[RiderSets] = []
    is_optimal = False
    while run.clock.has_time(reserve_s):
        entering = _entering(pricer, run, prices, charges, reserve_s)
        if not entering:
            is_optimal = True
            break
        for column in entering:
            master.add(column)
        if not master.solve(run.clock.remaining_s - reserve_s):
            break
        sets = master.weighted_sets()
        prices, charges = master.prices_and_charges()
        run.show_progress()
    if not run.clock.has_time(reserve_s):
        run.clock.note_cut_short()
        return sets, False
    return sets, is_optimal


class _SetMaster:
    """The configuration LP over the rider sets that have been added."""

    def __init__(self, data: ProblemData, budget: float) -> None:
        self._data = data
        self._lp = pywraplp.Solver.CreateSolver("GLOP")
        # Without preprocessing, each solve starts from the last basis.
        self._lp.SetSolverSpecificParametersAsString("use_preprocessing: false")
        self._trip_rows = [self._at_most(riders) for riders in data.riders]
        self._route_rows = [self._at_most(1) for _ in range(data.num_routes)]
        self._budget_row = self._at_most(budget)
        self._cap_rows = [self._at_most(cap) for cap in data.cap]
        self._lp.Objective().SetMaximization()
        self._columns: list[tuple[RiderSets, Any]] = []

    def add(self, column: RiderSets) -> None:
        """Add a column that holds one set."""
        data = self._data
        route = data.route[column.line]
        riders = column.riders[0]
        variable = self._lp.NumVar(0, np.inf, "")
        self._lp.Objective().SetCoefficient(variable, float(data.value[column.option] @ riders))
        self._budget_row.SetCoefficient(variable, float(data.cost[column.line]))
        self._route_rows[route].SetCoefficient(variable, 1)
        for cap in np.flatnonzero(data.capped[:, route]):
            self._cap_rows[cap].SetCoefficient(variable, 1)
        trips, trip_of_option = np.unique(data.trip[column.option], return_inverse=True)
        served = np.bincount(trip_of_option, riders)
        for trip, count in zip(trips.tolist(), served.tolist(), strict=True):
            self._trip_rows[trip].SetCoefficient(variable, count)
        self._columns.append((column, variable))

    def solve(self, seconds: float) -> bool:
        """Solve, and return whether there is a solution."""
        seconds = min(max(seconds, _SHORTEST_SOLVE_S), _LONGEST_SOLVE_S)
        self._lp.SetTimeLimit(int(1000 * seconds))
        return self._lp.Solve() in (self._lp.OPTIMAL, self._lp.FEASIBLE)

    def weighted_sets(self) -> list[RiderSets]:
        """Return the sets that the solution uses."""
        sets = []
        for column, variable in self._columns:
            weight = variable.solution_value()
            if weight > 0:
                sets.append(column._replace(weight=np.array([weight])))
        return sets

    def prices_and_charges(self) -> tuple[Array, Array]:
        """Return the trips' prices, and what the routes, budget and caps charge each line."""
        data = self._data
        route_charges = _duals(self._route_rows)[data.route]
        budget_charges = _duals([self._budget_row])[0] * data.cost
        charges = route_charges + budget_charges + cap_charges(data, _duals(self._cap_rows))
        return _duals(self._trip_rows), charges

    def _at_most(self, limit: float) -> Any:
        return self._lp.Constraint(-np.inf, float(limit))


def _duals(rows: list[Any]) -> Array:
    return np.maximum([row.dual_value() for row in rows], 0)


def _entering(
    pricer: Pricer, run: SolverRun, prices: Array, charges: Array, reserve_s: float
) -> list[RiderSets]:
    """Return the sets of the lines whose worth most exceeds their charges, for their cost."""
    data = run.data
    routes = data.routes_allowed_by(run.cost)
    relaxation = pricer.relax(routes, prices, run.cost, run.budget, EXACTLY)
    run.incumbent.offer_bound(relaxation.bound, "master")
    worth = pricer.worths.worth
    surplus = worth - charges * (1 + _CHARGE_TOLERANCE) - _LEAST_SURPLUS * run.incumbent.bound
    merit = surplus / np.maximum(data.cost, TINY_COST)
    hopeful = np.flatnonzero(surplus > 0)
    entering: list[RiderSets] = []
    for line in hopeful[descending(merit[hopeful])].tolist():
        if len(entering) == _COLUMNS_PER_ROUND or not run.clock.has_time(reserve_s):
            break
        option, riders = relaxed_set(data, line, prices) if data.relaxed else pricer.best_set(line)
        # A relaxed line's worth is an over-estimate, so the set that was found may not pay.
        set_worth = (data.value[option] - prices[data.trip[option]]) @ riders
        if set_worth > worth[line] - surplus[line]:
            entering.append(RiderSets(line, np.zeros(1), option.copy(), riders[None, :].copy()))
    return entering
