import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rlpp_gtfs import Problem, solve
from rlpp_gtfs.solver.lp.columns import generate_columns
from rlpp_gtfs.solver.lp.master import Fractional
from rlpp_gtfs.solver.lp.pricing import Pricer
from rlpp_gtfs.solver.program import build_program, solve_by_simplex
from rlpp_gtfs.solver.record import Record
from rlpp_gtfs.solver.rounding.rider_sets import NUM_SETS, split_into_sets
from tests.problems import brute_force, configuration_lp, random_problem, random_tables

seeds, budgets = st.integers(0, 10**6), st.integers(3, 6)


@given(seeds, budgets, st.sampled_from([0, 0.05, 0.3]))
def test_lp_value_equals_the_enumerated_configuration_lp(seed, budget, epsilon):
    lines, options = random_tables(seed)
    solution = solve(
        Problem.from_tables(lines, options, budget), method="rounding", epsilon=epsilon, draws=10
    )
    expected = configuration_lp(lines, options, (1 - epsilon) * budget, budget)
    assert solution.details["lp_value"] == pytest.approx(expected, rel=1e-6)


@given(seeds, budgets)
def test_column_generation_reaches_the_enumerated_configuration_lp(seed, budget):
    lines, options = random_tables(seed)
    pool = Problem.from_tables(lines, options, budget)._pool
    sets, solved = generate_columns(Pricer(pool), Record(pool, budget, 60, 0), budget, 0)
    value = sum(each.weight @ each.riders @ pool.value[each.option] for each in sets)
    assert solved
    assert value == pytest.approx(configuration_lp(lines, options, budget, budget), rel=1e-5)


@given(seeds, budgets, st.floats(0, 3), st.floats(0, 5))
def test_any_prices_and_any_guess_of_the_rate_give_a_valid_bound(seed, budget, scale, rate):
    lines, options = random_tables(seed)
    pool = Problem.from_tables(lines, options, budget)._pool
    prices = scale * np.random.default_rng(seed).random(len(pool.riders))
    bound = Pricer(pool).relax(np.unique(pool.route), prices, pool.cost, budget, rate).bound
    assert bound >= brute_force(lines, options, budget) - 1e-9


def test_a_master_too_large_for_the_simplex_method_matches_the_whole_lp():
    problem = random_problem(0, 40, 60, 700, max_stops=12, max_capacity=40, cover=0.2)
    pool = problem._pool
    whole = build_program(pool, *pool.pairs_of(np.arange(len(pool.cost))), 40, linked=True)
    expected = whole.objective @ solve_by_simplex(whole, 100).primal

    solution = solve(problem, method="rounding", epsilon=0, draws=10)
    assert solution.details["lp_value"] == pytest.approx(expected, rel=2e-3)
    assert expected - 1e-6 <= solution.upper_bound <= 1.002 * expected


@given(seeds)
def test_rider_sets_fit_and_keep_the_fractional_riders_value(seed):
    pool = random_problem(seed, 9, 1, 60, max_stops=12, max_capacity=8, max_count=3)._pool
    segments = np.arange(pool.first_stop[1] - 1)[:, None]
    uses = (pool.board <= segments) & (segments < pool.alight)
    riders = np.random.default_rng(seed).random(len(pool.value)) * pool.riders[pool.trip]
    riders *= 0.6 * min(pool.capacity[0] / (uses @ riders).max(), 1)
    option = np.arange(len(riders))

    (sets,) = split_into_sets(
        Pricer(pool), Fractional(0, np.array([0.6]), 0 * option, option, riders, True)
    )
    assert sets.weight.sum() == pytest.approx(0.6)
    assert (uses[:, sets.option] @ sets.riders.T <= pool.capacity[0]).all()
    assert (sets.riders <= pool.riders[pool.trip[sets.option]]).all()
    assert (sets.weight @ sets.riders <= riders[sets.option] + 0.6 / NUM_SETS).all()
    assert sets.weight @ sets.riders @ pool.value[sets.option] >= (1 - 1e-3) * (riders @ pool.value)
