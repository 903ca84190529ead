"""Caps on the open routes, routes that must run, and starting from an earlier plan."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rlpp_gtfs import Problem
from rlpp_gtfs.solver import methods
from rlpp_gtfs.solver.caps import room
from rlpp_gtfs.solver.market import clear_market, start_from
from rlpp_gtfs.solver.methods import Parameters, Start, run
from tests.problems import brute_force, random_problem, random_tables


def parameters(method="best", gap=0.0):
    return Parameters(method=method, time_limit=600, gap=gap, seed=0, epsilon=0.05, draws=200)


def capped(data, caps):
    """Cap all the routes, and every other one."""
    routes = np.arange(len(data.route_first) - 1)
    return data._replace(capped=np.array([routes >= 0, routes % 2 == 0]), cap=np.array(caps))


@settings(max_examples=40)
@given(
    st.integers(0, 10**6),
    st.integers(1, 2),
    st.integers(0, 1),
    st.sampled_from(methods.METHODS),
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
    with pytest.MonkeyPatch.context() as patch:
        if not by_scip and method == "best":
            patch.setattr(methods, "is_tiny", lambda data: False)
        record = run(data, 6, parameters(method))
    assert (room(data, record.best.lines) >= 0).all()
    assert record.welfare <= optimum + 1e-6 <= record.bound + 2e-6
    if method == "exact" or (by_scip and method == "best"):
        assert record.welfare == pytest.approx(optimum)


def test_a_cap_lowers_the_bound_and_the_search_comes_close_to_it():
    data = random_problem(0, 0, 60, 300, max_stops=8, max_capacity=6, cover=0.3)._data
    free, held = (
        run(data, 30, parameters(gap=0.05)),
        run(capped(data, [4, 1]), 30, parameters(gap=0.05)),
    )
    assert (room(held.data, held.best.lines) >= 0).all()
    assert 0.93 * held.bound < held.welfare <= held.bound < 0.7 * free.welfare


@pytest.mark.parametrize("budget", [4, 12, 30])
def test_a_start_from_another_budget_fits_and_is_about_as_good_as_none(budget):
    data = random_problem(2, 0, 60, 300, max_stops=8, max_capacity=6, cover=0.3)._data
    earlier = run(data, 12, parameters(gap=0.05))
    warm, cold = (
        run(data, budget, parameters(gap=0.05), start=each)
        for each in (Start(earlier.prices, earlier.best.lines), None)
    )
    assert any(mark.stage == "last plan" for mark in warm.history)
    assert warm.best.cost(data) <= budget
    assert 0.95 * cold.welfare <= warm.welfare <= cold.bound
    assert warm.bound >= cold.welfare


def test_a_start_from_a_rough_lp_fits_and_has_one_line_to_a_route():
    data = random_problem(2, 0, 60, 300, max_stops=8, max_capacity=6, cover=0.3)._data
    market = clear_market(data, 20, None, 600)
    start = start_from(market, data, 20)
    assert 10 < data.cost[start.lines].sum() <= 20
    assert len(set(data.route[start.lines])) == len(start.lines)
    assert (
        0.9 * market.value
        < run(data, 20, parameters(gap=0.05), start=start).welfare
        <= market.value
    )
