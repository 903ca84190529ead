import signal

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rlpp_gtfs import InputError, Problem, solve
from rlpp_gtfs.parameters import METHODS
from rlpp_gtfs.solver.lp.knapsack import whole_knapsack
from rlpp_gtfs.solver.methods import best
from rlpp_gtfs.solver.programs import integer
from rlpp_gtfs.solver.run import SolverRun
from rlpp_gtfs.stopping import Clock
from tests.problems import (
    assert_feasible,
    brute_force,
    on_threads,
    random_problem,
    random_tables,
    tables,
    without_scip,
)

seeds, budgets = st.integers(0, 10**6), st.integers(0, 7)
MEDIUM = {
    "num_lines": 30,
    "num_trips": 200,
    "max_stops": 10,
    "max_capacity": 8,
    "max_count": 3,
    "cover": 0.3,
}


@given(seeds, budgets, st.sampled_from(["best", "exact"]))
def test_tiny_problems_come_out_optimal(seed, budget, method):
    lines, options = random_tables(seed)
    solution = solve(Problem.from_tables(lines, options, budget), method=method)
    assert_feasible(solution, budget)
    assert solution.welfare == pytest.approx(brute_force(lines, options, budget))


@settings(max_examples=40)
@given(seeds, budgets, st.sampled_from(["best", "rounding"]), st.booleans())
def test_plan_is_at_most_the_optimum_which_is_at_most_the_bound(seed, budget, method, relaxed):
    lines, options = random_tables(seed, 3, 3, repeats=2) if relaxed else random_tables(seed)
    with without_scip():
        solution = solve(
            Problem.from_tables(lines, options, budget, relaxed=relaxed),
            method=method,
            gap=0,
            draws=200,
        )
    assert_feasible(solution, budget)
    assert (
        solution.welfare - 1e-9
        <= brute_force(lines, options, budget)
        <= solution.upper_bound + 1e-9
    )


@pytest.mark.parametrize("method", ["best", "rounding"])
@pytest.mark.parametrize(("seed", "relaxed"), [(0, False), (1, False), (2, True), (3, True)])
def test_budget_and_capacity_hold_on_larger_problems(method, seed, relaxed):
    lines, options = random_tables(seed, **MEDIUM | {"num_trips": 120}, repeats=1 + 2 * relaxed)
    lines.loc[:2, "cost"] = 0
    solution = solve(Problem.from_tables(lines, options, 9, relaxed=relaxed), method=method)
    assert_feasible(solution, 9)
    assert solution.welfare >= 0.75 * solution.upper_bound


def test_search_comes_close_to_the_integer_program_solved_in_its_own_process():
    problem = random_problem(6, 8, **MEDIUM)
    assert not integer.is_tiny(problem._data)
    optimum, found = solve(problem, method="exact", gap=0, time_limit=200), solve(problem, gap=0)
    assert_feasible(optimum, 8)
    assert optimum.history.stage.iloc[-1] == "exact"
    assert optimum.welfare == pytest.approx(optimum.upper_bound)
    assert 0.995 * optimum.welfare <= found.welfare <= optimum.welfare + 1e-9
    assert found.upper_bound >= optimum.welfare


def test_a_mip_solver_that_ignores_its_limit_is_killed(monkeypatch):
    popen = integer.subprocess.Popen
    children = []

    def hang(command, **options):
        children.append(popen([command[0], "-c", "import time; time.sleep(600)"], **options))
        return children[-1]

    monkeypatch.setattr(integer.subprocess, "Popen", hang)
    assert integer.solve_apart(SolverRun(random_problem(0, 5)._data, 5, Clock(0.2))) == "stopped"
    assert children[0].returncode not in (None, 0)


def test_the_same_seed_gives_the_same_plan_on_any_number_of_threads():
    problem = random_problem(8, 12, **MEDIUM)
    with on_threads(1):
        first = solve(problem, gap=0, seed=5, time_limit=600)
    with on_threads(3):
        second = solve(problem, gap=0, seed=5, time_limit=600)
    assert first.details["stopped_by"] == "no further gain"
    pd.testing.assert_frame_equal(first.assignments, second.assignments)
    pd.testing.assert_frame_equal(
        first.history.drop(columns="seconds"), second.history.drop(columns="seconds")
    )


@pytest.mark.parametrize("method", METHODS)
def test_a_limit_that_is_already_over_still_gives_a_plan_and_a_valid_bound(method):
    problem = random_problem(6, 8, **MEDIUM)
    rushed = solve(problem, method=method, time_limit=1e-6)
    assert_feasible(rushed, 8)
    assert rushed.details["stopped_by"] == "time limit"
    assert rushed.welfare > 0
    assert rushed.upper_bound >= solve(problem).welfare


def test_ctrl_c_returns_the_best_plan_so_far(monkeypatch):
    problem = random_problem(8, 12, **MEDIUM)
    dive = best.dive
    monkeypatch.setattr(
        best, "dive", lambda *args: signal.raise_signal(signal.SIGINT) or dive(*args)
    )
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        solution = solve(problem, gap=0)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, previous)
    assert_feasible(solution, 12)
    assert solution.details["stopped_by"] == "interrupt"
    assert solution.welfare >= 0.9 * solution.upper_bound


def test_the_solution_holds_the_callers_own_rows():
    lines, options = tables(
        [("b", 0.1, 1, 3), ("a", 0.2, 1, 3), ("c", 0.3, 1, 3)],
        [
            ("a", "x", 0, 2, 5),
            ("a", "x", 0, 1, 5),
            ("a", "y", 1, 2, 1),
            ("b", "z", 0, 1, 2),
            ("c", "x", 0, 1, -1),
        ],
    )
    solution = solve(
        Problem.from_tables(lines.assign(note="kept"), options.set_axis(list("pqrst")), budget=0.3)
    )
    assert solution.lines[["line", "note"]].to_numpy().tolist() == [["b", "kept"], ["a", "kept"]]
    assert solution.assignments.index.tolist() == ["q", "r", "s"]


@pytest.mark.parametrize("lines", [[], [(0, 1, 1, 2)]])
def test_a_problem_without_options_has_the_empty_plan(lines):
    solution = solve(Problem.from_tables(*tables(lines, []), 5))
    assert (solution.welfare, solution.upper_bound, len(solution.lines)) == (0, 0, 0)


@pytest.mark.parametrize(
    ("line", "option", "message"),
    [
        ((0, -1, 1, 3), (0, 0, 0, 1, 1), "cost is -1"),
        ((0, 1, 1.5, 3), (0, 0, 0, 1, 1), "capacity is 1.5"),
        ((0, 1, 1, 3), (7, 0, 0, 1, 1), "line is 7"),
        ((0, 1, 1, 3), (0, 0, 1, 1, 1), "alight is 1"),
        ((0, 1, 1, 3), (0, 0, 0, 3, 1), "alight is 3"),
        ((0, 1, 1, 3), (0, 0, 0, 1, np.nan), "value is nan"),
    ],
)
def test_a_bad_table_is_refused_by_its_cell(line, option, message):
    with pytest.raises(InputError, match=message):
        Problem.from_tables(*tables([line], [option]), 1)


@given(seeds)
def test_whole_knapsack_is_optimal_on_whole_costs(seed):
    rng = np.random.default_rng(seed)
    route = np.sort(rng.integers(0, 5, 9))
    worth = rng.random(9)
    cost = rng.integers(1, 9, 9).astype(float)
    choices = (np.arange(512)[:, None] >> np.arange(9) & 1).astype(bool)
    fitting = [
        each for each in choices if cost[each].sum() <= 12 and len(set(route[each])) == each.sum()
    ]
    chosen = whole_knapsack(route, worth, cost, 12.0)
    assert any((chosen == each).all() for each in fitting)
    assert worth[chosen].sum() == pytest.approx(max(worth[each].sum() for each in fitting))


def test_a_large_group_spreads_over_the_stop_pairs_of_a_relaxed_line():
    lines, options = tables([(0, 1, 1, 41)], [(0, 0, stop, stop + 1, 1) for stop in range(40)])
    with without_scip():
        solution = solve(Problem.from_tables(lines, options.assign(count=50), 1, relaxed=True))
    assert_feasible(solution, 1)
    assert solution.welfare == 40


@pytest.mark.parametrize("scale", [1e-12, 1e12])
@pytest.mark.parametrize("method", METHODS)
def test_the_bound_holds_whatever_the_unit_of_value(scale, method):
    lines, options = random_tables(2)
    solution = solve(
        Problem.from_tables(lines, options.assign(value=scale * options.value), 4), method=method
    )
    assert (
        0
        < solution.welfare / scale
        <= brute_force(lines, options, 4) + 1e-9
        <= solution.upper_bound / scale + 2e-9
    )


def test_one_large_group_fills_many_lines():
    lines, options = tables(
        [(n, 1, 30, 2) for n in range(1100)], [(n, 0, 0, 1, 1) for n in range(1100)]
    )
    solution = solve(Problem.from_tables(lines, options.assign(count=10_000), 100))
    assert (solution.history.stage[0], solution.history.welfare[0]) == ("greedy", 3000)
