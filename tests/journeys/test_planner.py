import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rlpp_gtfs.city.transit import Transfer
from rlpp_gtfs.journeys.reach import reached_within, zones_at
from rlpp_gtfs.service.network import Network
from tests.journeys.timetables import (
    WEIGHTS,
    WINDOW,
    brute_force,
    demand,
    planner_for,
    route,
    stop_at,
    travel,
)

A, B, C, D = (stop_at(name, 5000 * number) for number, name in enumerate("ABCD"))
BESIDE_B = stop_at("B2", 5000, 200)
AT_A, AT_B, AT_C, AT_D = ((5000 * number, 0) for number in range(4))


def minutes(found):
    return (found.perceived_s / 60).round(3).tolist()


@st.composite
def towns(draw):
    """Routes among a few stops, some close together, with overtaking runs and through blocks."""
    # No walk takes whole seconds, so no rider reaches a stop exactly as a bus leaves.
    places = [(0, 0), (170, 111), (2500, 13), (2561, 240), (5000, 37), (5055, 61), (2400, 3000)]
    stops = [stop_at(str(number), *xy) for number, xy in enumerate(places)]
    services = []
    for number in range(draw(st.integers(1, 4))):
        calls = draw(st.permutations(stops))[: draw(st.integers(2, 4))]
        runs = []
        for start in draw(st.lists(st.integers(0, 59), min_size=1, max_size=3, unique=True)):
            hops = [draw(st.integers(1, 14)) for _ in calls[1:]]
            block = draw(st.sampled_from(["", "", "x"]))
            runs.append((np.cumsum([start, *hops]).tolist(), block))
        closed = st.frozensets(st.integers(0, len(calls) - 1), max_size=1)
        services.append(
            route(str(number), calls, runs, no_pickup=draw(closed), no_drop_off=draw(closed))
        )
    starts = [
        run.start_s for each in services for run in each.patterns[0].runs if run.scheduled.block_id
    ]
    return services if len(set(starts)) == len(starts) else services[:1]


@settings(max_examples=150)
@given(
    towns(),
    st.sampled_from([0.8, 1.0, 2.0, 3.0]),
    st.sampled_from([0.0, 0.5, 1.0, 1.0, 2.0]),
    st.sampled_from([0.0, 300.0]),
    st.integers(1, 3),
    st.integers(0, 59),
)
def test_every_journey_is_the_best_by_brute_force(services, walk, wait, penalty, boardings, minute):
    weights = WEIGHTS._replace(walk=walk, wait=wait, transfer_s=penalty, max_boardings=boardings)
    ends = [(-203, 57), (2604, -311), (5301, 149), (2333, 3507)]
    pairs = [
        (origin, destination) for origin in ends for destination in ends if origin != destination
    ]
    found = travel(services, demand(*((*pair, minute, 1) for pair in pairs)), weights)
    leave_s = WINDOW.start_s + 60 * minute
    expected = [brute_force(services, *pair, leave_s, weights) for pair in pairs]
    assert found.perceived_s == pytest.approx(expected, abs=0.05)


def test_a_journey_adds_up_from_its_walks_waits_rides_and_transfer():
    services = [route("1", [A, B], [[10, 20]]), route("2", [BESIDE_B, C], [[30, 45]])]
    found = travel(services, demand(((-300, 0), (10_060, 0), 0, 1)))
    # 5 min on foot, 5 waiting, 10 aboard, 10 to walk and wait, 15 aboard, and 1 on foot.
    assert minutes(found) == [2 * 5 + 5 + 10 + 10 + 15 + 2 * 1 + 5]
    assert found.trips.clock_s[0] / 60 == pytest.approx(46 + 5)
    assert found.assignment.legs.route_id.tolist() == ["1", "2"]
    journey = found.assignment.journeys.iloc[0]
    assert [journey.walk_s, journey.wait_s, journey.ride_s] == pytest.approx(
        [560, 700, 1500], abs=0.1
    )


def test_a_trip_with_no_time_waits_half_the_headway_and_the_windows_edges_cost_nothing():
    every_20 = route("1", [A, B], [[start, start + 30] for start in (15, 35, 55)])
    found = travel([every_20], demand((AT_A, AT_B, None, 4), (AT_A, AT_B, 56, 1)))
    assert minutes(found) == pytest.approx([10 + 30, 19 + 30], abs=0.1)
    assert found.boardings["1"] == pytest.approx(5)


def test_a_timed_connection_is_credited():
    def total(second_leaves):
        services = [
            route("1", [A, B], [[0, 10]]),
            route("2", [B, C], [[second_leaves, second_leaves + 10]]),
        ]
        return minutes(travel(services, demand((AT_A, AT_C, 0, 1))))

    assert total(11) == [21 + 5]
    assert total(9) == [79 + 5]


def test_riders_stay_aboard_through_a_block_with_no_penalty():
    services = [route("1", [A, B], [([0, 10], "bus")]), route("2", [B, C], [([14, 24], "bus")])]
    found = travel(services, demand((AT_A, AT_C, 0, 1)))
    assert minutes(found) == [24]
    assert found.trips.boardings.tolist() == [1]
    assert found.assignment.legs.stays_aboard.tolist() == [False, True]


@pytest.mark.parametrize(
    ("rules", "expected"),
    [
        ([], 22 + 5),
        ([Transfer("B", "B", 2, 180.0, "", "")], 52 + 5),
        ([Transfer("B", "B", 3, math.nan, "", "")], 240),
        ([Transfer("B", "B", 3, math.nan, "1", "3")], 22 + 5),
        (
            [Transfer("B", "B", 3, math.nan, "", ""), Transfer("B", "B", 1, math.nan, "1", "2")],
            22 + 5,
        ),
    ],
)
def test_transfers_txt_sets_or_forbids_a_transfer(rules, expected):
    services = [
        route("1", [A, B], [[0, 10]]),
        route("2", [B, C], [[12, 22], [42, 52]]),
        route("3", [B, D], [[12, 22]]),
    ]
    assert minutes(travel(services, demand((AT_A, AT_C, 0, 1)), rules=rules)) == [expected]


def test_transfers_txt_joins_stops_that_are_too_far_apart_to_walk():
    far = stop_at("far", 5000, 500)
    services = [route("1", [A, B], [[0, 10]]), route("2", [far, C], [[20, 30]])]
    trips = demand((AT_A, AT_C, 0, 1))
    assert minutes(travel(services, trips)) == [240]
    assert minutes(travel(services, trips, rules=[Transfer("B", "far", 2, 400.0, "", "")])) == [35]


def test_riders_who_do_not_fit_take_the_next_bus_or_are_left_behind():
    line = route("1", [A, B, C], [[0, 10, 20], [30, 40, 50]], places=10)
    found = travel([line], demand((AT_A, AT_C, 0, 14), (AT_B, AT_C, 5, 10)), crowding=True)
    # Those from A fill the first bus and 4 places of the second, which leaves 6 for those at B.
    assert minutes(found) == pytest.approx(
        [(10 * 20 + 4 * 50) / 14, (6 * 45 + 4 * 10_000 / 60) / 10], abs=0.01
    )
    assert found.trips.moved_share.tolist() == pytest.approx([4 / 14, 0.6])
    assert found.trips.left_behind_share.tolist() == pytest.approx([0, 0.4])
    assert found.assignment.loads["1", 0].tolist() == [14, 20]
    assert found.refused.tolist() == [4, 10, 0, 0, 4, 0]


def test_a_network_with_no_service_leaves_everyone_on_foot():
    trips = demand((AT_A, (600, 0), 0, 1), (AT_A, AT_D, None, 2))
    found = planner_for([route("1", [A, B], [[0, 10]])], trips, crowding=True).travel(
        Network(WINDOW, [])
    )
    assert minutes(found) == [20, 240]
    assert len(found.assignment.legs) == 0


def test_jobs_count_for_the_share_of_the_window_in_which_they_are_reached():
    services = [route("1", [A, B, C], [[start, start + 20, start + 45] for start in (0, 30)])]
    trips = demand((AT_A, AT_B, 0, 1))
    planner = planner_for(services, trips)
    xy = np.array([AT_A, (900, 0), AT_B, AT_C], float)
    zones = zones_at(xy, np.array([1, 10, 100, 1000]), np.array([0]), planner.walks, 3600)
    reached = reached_within(
        planner.travel(Network(WINDOW, services)), zones, np.array([600.0, 3000.0, 3600.0])
    )
    # The second zone is a walk of 15 minutes. C is in reach in 60 for the half who wait 15 at most.
    assert reached[0, 0] == pytest.approx(1)
    assert reached[0, 1] == pytest.approx(111 + 1000 / 6, abs=1000 / 7)
    assert reached[0, 2] == pytest.approx(111 + 1000 / 2, abs=1000 / 7)
