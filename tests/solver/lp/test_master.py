import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rlpp_gtfs import Problem, solve
from rlpp_gtfs.solver.lp.columns import generate_columns
from rlpp_gtfs.solver.lp.master import FractionalSolution
from rlpp_gtfs.solver.lp.pricing import Pricer
from rlpp_gtfs.solver.programs.backends import solve_by_simplex
from rlpp_gtfs.solver.programs.formulation import formulate
from rlpp_gtfs.solver.rounding.rider_sets import NUM_SETS, split_into_sets
from rlpp_gtfs.solver.run import SolverRun
from rlpp_gtfs.stopping import Clock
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
    data = Problem.from_tables(lines, options, budget)._data
    sets, solved = generate_columns(Pricer(data), SolverRun(data, budget, Clock(60)), budget, 0)
    value = sum(each.weight @ each.riders @ data.value[each.option] for each in sets)
    assert solved
    assert value == pytest.approx(configuration_lp(lines, options, budget, budget), rel=1e-5)


@given(seeds, budgets, st.floats(0, 3), st.floats(0, 5))
def test_any_prices_and_any_guess_of_the_budgets_price_give_a_valid_bound(
    seed, budget, scale, rate
):
    lines, options = random_tables(seed)
    data = Problem.from_tables(lines, options, budget)._data
    prices = scale * np.random.default_rng(seed).random(len(data.riders))
    bound = Pricer(data).relax(np.unique(data.route), prices, data.cost, budget, rate).bound
    assert bound >= brute_force(lines, options, budget) - 1e-9


def test_a_master_too_large_for_the_simplex_method_matches_the_whole_lp():
    problem = random_problem(0, 40, 60, 700, max_stops=12, max_capacity=40, cover=0.2)
    data = problem._data
    whole = formulate(data, *data.pairs_of(np.arange(data.num_lines)), 40, linked=True).program
    expected = whole.objective @ solve_by_simplex(whole, 100).primal

    solution = solve(problem, method="rounding", epsilon=0, draws=10)
    assert solution.details["lp_value"] == pytest.approx(expected, rel=2e-3)
    assert expected - 1e-6 <= solution.upper_bound <= 1.002 * expected


@given(seeds)
def test_rider_sets_fit_and_keep_the_fractional_riders_value(seed):
    data = random_problem(seed, 9, 1, 60, max_stops=12, max_capacity=8, max_count=3)._data
    segments = np.arange(data.first_stop[1] - 1)[:, None]
    uses = (data.board <= segments) & (segments < data.alight)
    riders = np.random.default_rng(seed).random(len(data.value)) * data.riders[data.trip]
    riders *= 0.6 * min(data.capacity[0] / (uses @ riders).max(), 1)
    option = np.arange(len(riders))

    (sets,) = split_into_sets(
        Pricer(data), FractionalSolution(0, np.array([0.6]), 0 * option, option, riders, True)
    )
    assert sets.weight.sum() == pytest.approx(0.6)
    assert (uses[:, sets.option] @ sets.riders.T <= data.capacity[0]).all()
    assert (sets.riders <= data.riders[data.trip[sets.option]]).all()
    assert (sets.weight @ sets.riders <= riders[sets.option] + 0.6 / NUM_SETS).all()
    assert sets.weight @ sets.riders @ data.value[sets.option] >= (1 - 1e-3) * (riders @ data.value)
