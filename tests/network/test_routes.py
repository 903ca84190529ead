import itertools

import numpy as np
import pytest

from rlpp_gtfs.candidates.drawing.out_and_back import has_hairpin
from rlpp_gtfs.network.limits.budget import Prices, limits_of
from rlpp_gtfs.network.limits.coverage import Coverage
from rlpp_gtfs.network.repair.crew import Crew
from rlpp_gtfs.network.repair.repairs import without
from rlpp_gtfs.network.repair.workbench import Situation
from rlpp_gtfs.network.routes.climb import Effort
from rlpp_gtfs.network.routes.moves import MOVES
from tests.network.grid_town import town_problem


@pytest.fixture(scope="module")
def problem(demo_files):
    return town_problem(demo_files)


def situation_of(problem, crew, lines, effort):
    prices = Prices(limits_of(problem, problem.settings), problem.demand.count.sum())
    return Situation(
        lines, prices, Coverage(problem, problem.settings), crew.samples.riders, effort
    )


def test_however_a_route_wanders_it_stays_one_that_a_planner_would_sign(problem):
    rng = np.random.default_rng(0)
    crew = Crew(problem, 128, rng)
    lines = problem.first_lines
    situation = situation_of(problem, crew, lines, Effort(40, 1e5, 1e5))
    streets, settings = problem.catalogue.streets, problem.settings
    graph = streets.graph
    tails = np.repeat(np.arange(len(graph.stop)), np.diff(graph.first_hop))
    hops = set(zip(tails.tolist(), graph.head.tolist(), strict=True))
    with crew.bench() as bench:
        for key, seed in itertools.product(lines, range(6)):
            bench.take_out(without(lines, [key]).values(), situation, seed)
            course = bench.climb(
                key, lines[key].course.paths, without(lines, [key]), situation, rng
            )
            for way, path in enumerate(course.paths):
                pattern = streets.street_map.pattern(path, way, course.elapsed_s[way])
                span_m = np.hypot(*(graph.xy[path[-1]] - graph.xy[path[0]]))
                assert set(itertools.pairwise(path.tolist())) <= hops
                assert len(set(pattern.stops)) == len(pattern.stops)
                assert pattern.length_m <= settings.max_circuity * span_m + 1
                assert not has_hairpin(streets.walks.plane.to_metres(pattern.shape))
                assert np.hypot(*(graph.xy[path[-1]] - graph.xy[course.paths[1 - way][0]])) <= 400
    assert all(
        gain > 0
        for name, gain in zip(MOVES, crew.move_gains, strict=True)
        if name in ("extend", "splice")
    )


def test_a_redrawn_route_is_no_quicker_on_todays_streets_than_today(problem):
    for key, given in enumerate(problem.catalogue.given):
        redrawn = problem.catalogue.drawn(key, given.own.paths)
        assert given.own.run_s - 1 <= redrawn.run_s <= 1.05 * given.own.run_s


def test_the_quick_scorer_values_a_line_as_the_journey_planner_does(problem):
    from rlpp_gtfs.journeys.moments import spread_moments
    from rlpp_gtfs.network.timing.runs import network_of_lines

    lines, rows = problem.first_lines, np.arange(len(problem.demand))
    moments = spread_moments(problem.demand, rows, problem.window, 13 * len(rows))

    def total_s(running):
        travel = problem.planner.travel(network_of_lines(problem, running, {}), moments)
        return travel.perceived_s @ problem.demand.count

    crew = Crew(problem, 1024, np.random.default_rng(0))
    situation = situation_of(problem, crew, lines, Effort(0, 0.0, 0.0))
    with crew.bench() as bench:
        for key in lines:
            bench.take_out(without(lines, [key]).values(), situation, 0)
            exact = total_s(without(lines, [key])) - total_s(lines)
            assert bench.value(lines[key]).saved == pytest.approx(exact, rel=0.15)
