"""The paper's theorem, by sampling, and its examples."""

import numpy as np
import pytest

from rlpp_gtfs import Problem, solve
from rlpp_gtfs.solver.problem_data import LineColumns, OptionColumns, build_problem_data
from rlpp_gtfs.solver.rounding.algorithm import Rounding, is_additive, round_sets
from rlpp_gtfs.solver.rounding.rider_sets import RiderSets
from rlpp_gtfs.solver.run import SolverRun
from rlpp_gtfs.stopping import Clock
from tests.problems import assert_feasible, brute_force, random_problem, random_tables, tables


@pytest.mark.parametrize("seed", range(10))
def test_mean_of_single_roundings_keeps_the_guarantee_on_the_optimum(seed):
    lines, options = random_tables(seed, 5)
    details = solve(Problem.from_tables(lines, options, 5), method="rounding", seed=seed).details
    assert details["mean_draw_welfare"] >= (1 - 1 / np.e - 0.05) * brute_force(lines, options, 5)


@pytest.mark.parametrize("epsilon", [0.05, 0.2, 0.4])
def test_roundings_keep_the_guarantee_on_the_lp_and_rarely_go_over_budget(epsilon):
    budget, dearest = 90, 3
    problem = random_problem(
        4, budget, 300, 400, max_stops=8, max_capacity=3, max_count=1, cover=0.02
    )
    details = solve(problem, method="rounding", epsilon=epsilon).details
    assert details["draws"] == 10_000
    assert (
        (1 - 1 / np.e) * details["lp_value"] <= details["mean_draw_welfare"] < details["lp_value"]
    )
    assert 1 - details["share_within_budget"] <= np.exp(-(epsilon**2) * budget / (3 * dearest))


def one_trip_problem(cost, capacity, riders, *, one_route):
    """Lines that can all carry one trip's riders over one segment, each at a value of 1."""
    route = np.zeros(len(cost), int) if one_route else np.arange(len(cost))
    lines = LineColumns(np.array(cost), np.array(capacity), np.full(len(cost), 2), route, route)
    zeros = np.zeros_like(np.unique(route))
    ones = zeros + 1
    options = OptionColumns(
        trip=zeros, board=zeros, alight=ones, min_rank=zeros, max_rank=len(cost) * ones, value=ones
    )
    return build_problem_data(lines, options, options_per_menu=ones, riders=np.array([riders]))


def full_sets(data, weights):
    return [
        RiderSets(line, np.array([weight]), data.first_option[[line]], data.capacity[[[line]]])
        for line, weight in enumerate(weights)
    ]


def test_rounding_meets_its_worst_case_of_one_less_one_over_e():
    data = one_trip_problem([1] * 50, [1] * 50, 1, one_route=False)
    rounding = Rounding(data, full_sets(data, [1 / 50] * 50))
    welfare, cost = rounding.score(rounding.uniforms(np.random.default_rng(0), 20_000))
    assert welfare.mean() == pytest.approx(1 - (1 - 1 / 50) ** 50, abs=0.01)
    assert (cost == welfare).all()  # the lines that re-assignment empties are closed


def test_two_frequencies_of_a_route_aggregate_into_their_sum():
    data = one_trip_problem([2, 3, 4], [10, 20, 30], 30, one_route=True)
    plan = Rounding(data, full_sets(data, [0.5, 0.5])).plan(np.zeros(2))
    assert (plan.lines.tolist(), plan.welfare(data), plan.cost(data)) == ([2], 30, 4)


@pytest.mark.parametrize(
    ("cost", "capacity", "riders"),
    [([2, 3, 4], [10, 20, 40], 30), ([1, 3, 9], [10, 20, 30], 30), ([2, 3], [10, 20], 30)],
)
def test_a_route_that_cannot_aggregate_draws_one_frequency_from_its_menu(cost, capacity, riders):
    data = one_trip_problem(cost, capacity, riders, one_route=True)
    rounding = Rounding(data, full_sets(data, [0.5, 0.5]))
    assert not is_additive(data, 0)
    assert set(rounding.score(rounding.uniforms(np.random.default_rng(0), 100))[0]) == {10, 20}


def test_a_draw_is_repaired_when_none_fits_the_budget():
    data = one_trip_problem([2, 2], [10, 20], 30, one_route=False)
    run = SolverRun(data, 3, Clock(60))
    plan = round_sets(full_sets(data, [1, 1]), run, 50, np.random.default_rng(0))
    assert run.statistics.figures["share_within_budget"] == 0
    assert (plan.lines.tolist(), plan.welfare(data)) == ([1], 20)


def test_the_repair_is_reported():
    lines, options = tables([(0, 10, 1, 2), (1, 10, 1, 2)], [(0, 0, 0, 1, 1), (1, 1, 0, 1, 2)])
    solution = solve(
        Problem.from_tables(lines, options, 19.99), method="rounding", epsilon=0, draws=3
    )
    assert solution.welfare == 2
    assert "No draw fitted" in solution.details["remarks"][0]


def test_welfare_is_not_submodular():
    options = [(1, 1, 0, 1, 1), (1, 2, 1, 2, 1), (1, 3, 0, 2, 1), (2, 1, 0, 1, 1), (3, 2, 0, 1, 1)]

    def welfare(*open_lines):
        chosen = tables(
            [(line, 0, 1, 3) for line in open_lines],
            [row for row in options if row[0] in open_lines],
        )
        return solve(Problem.from_tables(*chosen, 0)).welfare

    assert [welfare(1), welfare(1, 3), welfare(1, 2), welfare(1, 2, 3)] == [2, 2, 2, 3]


def test_integrality_gap_approaches_one_half():
    problem = Problem.from_tables(
        *tables([(1, 1, 1, 2), (2, 1, 1, 2)], [(1, 1, 0, 1, 1), (2, 2, 0, 1, 1)]), 1.99
    )
    assert solve(problem, method="rounding", epsilon=0).details["lp_value"] == pytest.approx(1.99)
    exact = solve(problem, method="exact")
    assert (exact.welfare, exact.upper_bound) == pytest.approx((1, 1))


@pytest.mark.parametrize("method", ["best", "rounding", "exact"])
@pytest.mark.parametrize("edges", [8, 40])
def test_unbounded_gap_example_reaches_its_relaxed_optimum(method, edges):
    whole = [(0, trip, 0, edges, 1) for trip in range(edges)]
    single = [(0, trip, edge, edge + 1, 0.5) for trip in range(edges) for edge in range(edges)]
    lines, options = tables([(0, 1, 1, edges + 1)], whole + single)
    assert solve(Problem.from_tables(lines, options, 1), method=method).welfare == 1

    relaxed = solve(Problem.from_tables(lines, options, 1, relaxed=True), method=method)
    assert_feasible(relaxed, 1)
    assert relaxed.welfare == edges / 2
