"""Cores and floors, which set options aside, on problems small enough to check."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rlpp_gtfs import Problem, solve
from rlpp_gtfs.parameters import SolverParameters
from rlpp_gtfs.solver.lp import sieve
from rlpp_gtfs.solver.lp.pricing import EXACTLY, Pricer
from rlpp_gtfs.solver.optimise import optimise
from tests.problems import (
    assert_feasible,
    brute_force,
    on_threads,
    random_problem,
    random_tables,
    without_scip,
)

CROWDED = {"num_lines": 30, "num_trips": 600, "max_stops": 8, "max_capacity": 4, "cover": 0.5}


@pytest.fixture
def sifting(monkeypatch):
    """Sift every problem, and note each core's share of the options."""
    shares = []
    core = sieve.Sieve.core

    def noted(self, *arguments, **keywords):
        pricer, kept = core(self, *arguments, **keywords)
        shares.append(len(kept) / self.pricer.data.num_options)
        return pricer, kept

    monkeypatch.setattr(sieve, "_LEAST_OPTIONS", 0)
    monkeypatch.setattr(sieve.Sieve, "core", noted)
    return shares


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(0, 7))
def test_a_sifted_plan_and_its_bound_bracket_the_optimum(sifting, seed, budget):
    lines, options = random_tables(seed)
    solution = solve(Problem.from_tables(lines, options, budget), gap=0.1)
    assert_feasible(solution, budget)
    optimum = brute_force(lines, options, budget)
    assert solution.welfare - 1e-9 <= optimum <= solution.upper_bound + 1e-9


def test_a_small_core_does_as_well_as_the_whole_on_any_number_of_threads(sifting, monkeypatch):
    problem = random_problem(0, 20, **CROWDED)
    sifted = solve(problem, gap=0.02)
    assert 0 < sifting[-1] < 0.6
    with on_threads(1):
        assert solve(problem, gap=0.02).assignments.equals(sifted.assignments)

    monkeypatch.setattr(sieve, "_LEAST_OPTIONS", np.inf)
    whole = solve(problem, gap=0.02)
    assert 0.98 * whole.welfare <= sifted.welfare <= whole.upper_bound
    assert whole.welfare <= sifted.upper_bound <= 1.02 * whole.upper_bound


def test_a_core_has_options_of_every_line_where_a_routes_lines_share_none():
    lines, options = random_tables(0, **CROWDED)
    lines["route"] = lines.line // 3
    data = Problem.from_tables(lines, options, 20)._data
    whole = sieve.Sieve(Pricer(data), data.cost, 20)
    core, _ = whole.core(whole.relax(0.5 * data.best_value, 0.0))
    assert core.data.num_options < 0.6 * data.num_options

    exact = Pricer(data)
    for pricer in exact, core:
        pricer.price_routes(np.arange(data.num_routes), 0.5 * data.best_value, data.cost, EXACTLY)
    assert exact.worths.worth.min() > 0
    assert core.worths.worth == pytest.approx(exact.worths.worth)


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(1, 7))
def test_the_bound_covers_the_options_below_the_floors(seed, budget):
    lines, options = random_tables(seed)
    data = Problem.from_tables(lines, options, budget)._data
    floor = np.random.default_rng(seed).random(data.num_trips) * data.best_value
    floored = data._replace(floor=floor).with_options(np.flatnonzero(data.value > floor[data.trip]))
    with without_scip():
        run = optimise(floored, budget, SolverParameters(gap=0.1))
    assert run.incumbent.bound >= brute_force(lines, options, budget) - 1e-9
