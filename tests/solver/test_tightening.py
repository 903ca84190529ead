"""What the search does at its pauses, against the exact solver and the LP."""

import numpy as np
import pytest

from rlpp_gtfs import solve
from rlpp_gtfs.parameters import SolverParameters
from rlpp_gtfs.solver.lp.pricing import Pricer
from rlpp_gtfs.solver.lp.volume import Volume
from rlpp_gtfs.solver.optimise import optimise
from rlpp_gtfs.solver.run import SolverRun
from rlpp_gtfs.solver.search import improvement
from rlpp_gtfs.solver.search.decisive import decisive_plan
from rlpp_gtfs.solver.search.tightening import lower_the_bound, seat_closely
from rlpp_gtfs.stopping import Clock
from tests.problems import assert_feasible, random_problem, without_scip

CROWDED = {"num_lines": 12, "num_trips": 150, "max_stops": 6, "max_capacity": 4, "cover": 0.5}
BUDGET = 12


def test_the_best_lines_are_seated_nearly_as_well_as_by_the_exact_solver():
    data = random_problem(2, BUDGET, **CROWDED)._data
    exact = optimise(data, BUDGET, SolverParameters(method="exact", gap=0)).incumbent
    run = SolverRun(data, BUDGET, Clock(np.inf))
    seat_closely(run, exact.plan.lines, data.best_value / 2, "seating")
    assert run.incumbent.welfare == pytest.approx(exact.welfare, rel=1e-3)


def test_split_riders_are_each_given_to_one_line_at_almost_no_loss():
    data = random_problem(0, 100, **CROWDED | {"num_trips": 300, "max_count": 1})._data
    lines = data.first_line[:-1]
    run = SolverRun(data, 100, Clock(np.inf))
    volume = Volume(Pricer(data), run.clock, data.cost_allowing_only(lines), 0, data.best_value / 2)
    for _ in range(20):
        volume.run_round()
    values = data.value.copy()
    plan = decisive_plan(volume.pricer, run, lines, volume.prices)
    assert (plan.unseated(data) >= 0).all()
    assert plan.welfare(data) == pytest.approx(volume.bound, rel=0.002)
    assert (data.value == values).all()


def test_the_bound_comes_down_to_the_lp():
    problem = random_problem(1, BUDGET, **CROWDED)
    lp_value = solve(problem, method="rounding", epsilon=0).details["lp_value"]
    run = SolverRun(problem._data, BUDGET, Clock(np.inf))
    lower_the_bound(run, problem._data.best_value / 2)
    assert lp_value <= run.incumbent.bound <= 1.001 * lp_value


def test_a_stalled_search_seats_each_best_plan_once_and_lowers_the_bound_once(monkeypatch):
    seated = []
    lowered = []
    monkeypatch.setattr(improvement, "seat_closely", lambda _, lines, *__: seated.append(lines))
    monkeypatch.setattr(improvement, "lower_the_bound", lambda run, _: lowered.append(run))
    with without_scip():
        solution = solve(random_problem(1, BUDGET, **CROWDED), gap=0)
    assert_feasible(solution, BUDGET)
    assert len(seated) == len({tuple(lines) for lines in seated}) > 0
    assert len(lowered) == 1
