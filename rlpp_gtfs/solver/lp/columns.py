"""The paper's own procedure for the configuration LP: column generation with one column for each rider set.

It does not scale as the compact master does, but it needs no integral polytope, so it serves relaxed problems.
"""

import numpy as np
from ortools.linear_solver import pywraplp

from rlpp_gtfs.kernels import Array
from rlpp_gtfs.solver.caps import fees
from rlpp_gtfs.solver.lp.pricing import Pricer
from rlpp_gtfs.solver.lp.relaxed import relaxed_set
from rlpp_gtfs.solver.record import Record
from rlpp_gtfs.solver.rounding.rider_sets import RiderSets

_COLUMNS_PER_ROUND = 100


def generate_columns(
    pricer: Pricer, record: Record, budget: float, reserve_s: float
) -> tuple[list[RiderSets], bool]:
    """Return the weighted sets of the last master solved before only `reserve_s` is left, and whether it is final."""
    data = record.data
    master = pywraplp.Solver.CreateSolver("GLOP")
    master.SetSolverSpecificParametersAsString(
        "use_preprocessing: false"
    )  # so that it starts from the last basis
    trip_rows = [master.Constraint(-np.inf, float(riders)) for riders in data.riders]
    route_rows = [master.Constraint(-np.inf, 1) for _ in data.route_first[1:]]
    budget_row = master.Constraint(-np.inf, budget)
    cap_rows, charges = (
        [master.Constraint(-np.inf, float(cap)) for cap in data.cap],
        np.zeros(len(data.cost)),
    )
    master.Objective().SetMaximization()
    prices = np.zeros(len(trip_rows))
    columns: list[RiderSets] = []
    solution: list[RiderSets] = []
    variables = []
    while record.has_time(reserve_s):
        entering = _entering(pricer, record, prices, charges, reserve_s)
        if not entering:
            return solution, record.has_time(reserve_s)
        for column in entering:
            variable = master.NumVar(0, np.inf, "")
            master.Objective().SetCoefficient(
                variable, float(data.value[column.option] @ column.riders[0])
            )
            budget_row.SetCoefficient(variable, float(data.cost[column.line]))
            route_rows[data.route[column.line]].SetCoefficient(variable, 1)
            for cap in np.flatnonzero(data.capped[:, data.route[column.line]]):
                cap_rows[cap].SetCoefficient(variable, 1)
            trips, row = np.unique(data.trip[column.option], return_inverse=True)
            for trip, riders in zip(
                trips.tolist(), np.bincount(row, column.riders[0]).tolist(), strict=True
            ):
                trip_rows[trip].SetCoefficient(variable, riders)
            variables.append(variable)
        columns += entering
        master.SetTimeLimit(int(1000 * min(max(record.remaining - reserve_s, 0.1), 1e6)))
        if master.Solve() not in (master.OPTIMAL, master.FEASIBLE):
            break
        weights = [variable.solution_value() for variable in variables]
        solution = [
            each._replace(weight=np.array([weight]))
            for each, weight in zip(columns, weights, strict=True)
            if weight > 0
        ]
        prices, route_prices, (rate,), cap_prices = (
            np.maximum([row.dual_value() for row in rows], 0)
            for rows in (trip_rows, route_rows, [budget_row], cap_rows)
        )
        charges = route_prices[data.route] + rate * data.cost + fees(data, cap_prices)
    return solution, False


def _entering(
    pricer: Pricer, record: Record, prices: Array, charge: Array, reserve_s: float
) -> list[RiderSets]:
    """Return the sets of the lines whose worth most exceeds what the duals charge them."""
    data = record.data
    routes = np.unique(data.route[np.isfinite(record.cost)])
    record.offer_bound(
        pricer.relax(routes, prices, record.cost, record.budget, np.nan).bound, "master"
    )
    surplus = pricer.worths.worth - charge * (1 + 1e-6) - 1e-9 * record.bound
    hopeful = np.flatnonzero(surplus > 0)
    entering: list[RiderSets] = []
    for line in hopeful[
        np.argsort(-(surplus / np.maximum(data.cost, 1e-300))[hopeful], kind="stable")
    ].tolist():
        if len(entering) == _COLUMNS_PER_ROUND or not record.has_time(reserve_s):
            break
        option, riders = (
            relaxed_set(pricer, line, prices) if data.relaxed else pricer.best_set(line)
        )
        worth = (data.value[option] - prices[data.trip[option]]) @ riders
        if worth > pricer.worths.worth[line] - surplus[line]:
            entering.append(RiderSets(line, np.zeros(1), option.copy(), riders[None, :].copy()))
    return entering
