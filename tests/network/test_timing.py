import numpy as np
import pytest

from rlpp_gtfs.journeys.moments import spread_moments
from rlpp_gtfs.network.limits.budget import Limits
from rlpp_gtfs.network.limits.pieces import Pieces
from rlpp_gtfs.network.search.checkpoints import Judge
from rlpp_gtfs.network.timing.connections import time_connections
from rlpp_gtfs.network.timing.itineraries import departures_of, itineraries_of, seen_in, total_cost
from rlpp_gtfs.network.timing.runs import first_starts
from rlpp_gtfs.service.fleet import fleet
from rlpp_gtfs.stopping import Clock
from tests.network.grid_town import town_problem


@pytest.fixture(scope="module")
def half_hourly(demo_files):
    """The town's routes, all every 30 minutes, and a judge who allows just those buses."""
    problem = town_problem(demo_files)
    catalogue = problem.catalogue
    lines = {key: catalogue.line(key, given.own, 4) for key, given in enumerate(catalogue.given)}
    plan = Judge(problem, Limits(*[np.inf] * 5), problem.settings).check(lines, first_starts(lines))
    limits = Limits(np.inf, fleet(plan.travel.network), np.inf, np.inf, np.inf)
    return Judge(problem, limits, problem.settings), plan


def test_itineraries_cost_what_the_journey_planner_found(half_hourly):
    judge, plan = half_hourly
    planner, network = judge.problem.planner, plan.travel.network
    rows = np.arange(len(planner.demand))
    moments = spread_moments(planner.demand, rows, network.window, 3 * len(rows))
    travel = planner.travel(network, moments)
    itineraries = itineraries_of(seen_in(travel), planner.on_foot_s, moments)
    assert (travel.answers.num_rides > 1).any()
    assert total_cost(itineraries, departures_of(network, 1.0), rows) == pytest.approx(
        travel.perceived_s @ planner.demand.count, rel=1e-5
    )


def test_start_times_are_chosen_so_that_transfers_wait_less_with_no_more_buses(half_hourly):
    judge, plan = half_hourly
    timed = time_connections(judge, plan, Clock(1e4), 0.0, np.random.default_rng(0))

    def transfer_wait_s(travel):
        later_legs = travel.legs[travel.legs.moment.duplicated()]
        return np.average(later_legs.wait_s, weights=later_legs.riders)

    assert transfer_wait_s(timed.travel) < 0.8 * transfer_wait_s(plan.travel)
    assert timed.mean_s < plan.mean_s
    assert fleet(timed.travel.network) <= judge.limits.fleet


def test_lines_are_one_piece_only_where_riders_can_transfer(half_hourly):
    judge, plan = half_hourly
    catalogue, lines = judge.problem.catalogue, list(plan.lines.values())
    pieces = Pieces(judge.problem.planner.walks.between_stops, np.zeros(0, int))
    out, back = lines[1].course.paths
    stub = catalogue.line(1, catalogue.drawn(1, (out[:2], back[-2:])), 2)
    assert len(pieces.of(lines)) == 1
    assert pieces.count_with(pieces.of([lines[0]]), [lines[1]]) == 1
    assert pieces.count_with(pieces.of([lines[0]]), [stub]) == 2
