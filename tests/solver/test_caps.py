"""Caps on the open routes, routes that must run, and starting from an earlier plan."""

import itertools
from contextlib import nullcontext

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rlpp_gtfs import Problem
from rlpp_gtfs.parameters import METHODS, SolverParameters
from rlpp_gtfs.solver.caps import room
from rlpp_gtfs.solver.lp.rough import solve_roughly, start_from
from rlpp_gtfs.solver.optimise import optimise
from rlpp_gtfs.solver.run import WarmStart
from rlpp_gtfs.stopping import Clock
from tests.problems import brute_force, random_problem, random_tables, without_scip


def parameters(method="best", gap=0.0):
    return SolverParameters(method=method, time_limit=600, gap=gap, draws=200)


def capped(data, caps):
    """Cap all the routes, and every other one."""
    routes = np.arange(data.num_routes)
    return data._replace(capped=np.array([routes >= 0, routes % 2 == 0]), cap=np.array(caps))


@settings(max_examples=40)
@given(
    st.integers(0, 10**6),
    st.integers(1, 2),
    st.integers(0, 1),
    st.sampled_from(METHODS),
    st.booleans(),
)
def test_the_plan_keeps_the_caps_and_the_bound_holds_the_capped_optimum(
    seed, most, most_even, method, by_scip
):
    lines, options = random_tables(seed, 5, 4)
    names = lines.route.unique().tolist()
    subsets = (
        each for size in range(most + 1) for each in itertools.combinations(range(len(names)), size)
    )
    allowed = [
        [names[route] for route in each]
        for each in subsets
        if sum(route % 2 == 0 for route in each) <= most_even
    ]
    optimum = max(brute_force(lines[lines.route.isin(each)], options, 6) for each in allowed)
    data = capped(Problem.from_tables(lines, options, 6)._data, [most, most_even])
    with without_scip() if method == "best" and not by_scip else nullcontext():
        found = optimise(data, 6, parameters(method)).incumbent
    assert (room(data, found.plan.lines) >= 0).all()
    assert found.welfare <= optimum + 1e-6 <= found.bound + 2e-6
    if method == "exact" or (by_scip and method == "best"):
        assert found.welfare == pytest.approx(optimum)


def medium_problem(seed):
    return random_problem(seed, 0, 60, 300, max_stops=8, max_capacity=6, cover=0.3)._data


def test_a_cap_lowers_the_bound_and_the_search_comes_close_to_it():
    data = medium_problem(0)
    with_caps = capped(data, [4, 1])
    free = optimise(data, 30, parameters(gap=0.05)).incumbent
    held = optimise(with_caps, 30, parameters(gap=0.05)).incumbent
    assert (room(with_caps, held.plan.lines) >= 0).all()
    assert 0.93 * held.bound < held.welfare <= held.bound < 0.7 * free.welfare


@pytest.mark.parametrize("budget", [4, 12, 30])
def test_a_start_from_another_budget_fits_and_is_about_as_good_as_none(budget):
    data = medium_problem(2)
    earlier = optimise(data, 12, parameters(gap=0.05))
    start = WarmStart(earlier.prices, earlier.incumbent.plan.lines)
    warm = optimise(data, budget, parameters(gap=0.05), start=start)
    cold = optimise(data, budget, parameters(gap=0.05)).incumbent
    assert any(step.stage == "last plan" for step in warm.statistics.history)
    assert warm.incumbent.plan.cost(data) <= budget
    assert 0.95 * cold.welfare <= warm.incumbent.welfare <= cold.bound
    assert warm.incumbent.bound >= cold.welfare


def test_a_start_from_a_rough_lp_fits_and_has_one_line_to_a_route():
    data = medium_problem(2)
    lp = solve_roughly(data, 20, None, Clock(600))
    start = start_from(lp, data, 20)
    assert 10 < data.cost[start.lines].sum() <= 20
    assert len(set(data.route[start.lines])) == len(start.lines)
    found = optimise(data, 20, parameters(gap=0.05), start=start).incumbent
    assert 0.9 * lp.bound < found.welfare <= lp.bound
