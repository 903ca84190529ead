"""Plans of High Street, whose right answers fixtures/README.md lets one work out on paper."""

import json

import networkx as nx
import pandas as pd
import pytest

import rlpp_gtfs
from rlpp_gtfs import InputError
from tests.feeds import assert_runs_as_planned, edit, notices, table
from tests.problems import on_threads


def line(plan, route_id):
    return plan.lines.set_index("route_id").loc[route_id]


def test_two_buses_run_todays_route_every_quarter_hour(plan_town):
    plan = plan_town(buses=2)
    # The cycle is 12 + 12 + 3 minutes. The lane's 500 m are too far to walk, so they cost
    # 50 s of feeder driving.
    assert line(plan, "007")[
        ["departures", "headway_min", "buses", "riders", "peak_load"]
    ].tolist() == [
        4,
        15,
        2,
        111,
        101,
    ]
    assert plan.welfare == pytest.approx(100 * 400 + 10 * (450 - 50) + 200, rel=1e-3)
    assert (plan.cost, plan.upper_bound) == pytest.approx((2, plan.welfare))
    fed = plan.assignments.set_index("trip_id").loc["007"]
    assert fed[["direction_id", "board_sequence", "alight_sequence", "riders"]].tolist() == [
        1,
        1,
        5,
        10,
    ]
    assert fed[["feeder_s", "wait_s", "ride_s"]].tolist() == pytest.approx(
        [50, 450 + 180, 720], abs=0.1
    )
    assert plan.summary["dropped"] == {"demand rows": {"start outside 07:00-08:00": 1}}


def test_the_budget_defaults_to_todays_buses_and_a_long_wait_loses_the_short_trip(plan_town):
    plan = plan_town()
    assert (plan.budget, line(plan, "007").status, line(plan, "007").departures) == (
        1,
        "unchanged",
        2,
    )
    assert sorted(plan.assignments.trip_id) == [
        "007",
        "end-to-end",
    ]  # 15 + 6 minutes is over 3 x 200 s + 10


def test_a_budget_in_time_pays_for_each_cycle(plan_town):
    plan = plan_town(budget="1.4h")
    assert (line(plan, "007").departures, plan.cost, plan.summary["budget_unit"]) == (
        3,
        3 * 27 * 60,
        "seconds",
    )


def test_a_full_bus_splits_a_row_of_identical_riders(plan_town):
    plan = plan_town(buses=1, capacity=20)
    assert plan.assignments.set_index("trip_id").riders.to_dict() == {"end-to-end": 40, "007": 10}


def test_walking_alone_leaves_out_the_riders_beyond_400_m(plan_town):
    assert "007" not in plan_town(buses=2, access="walk").assignments.trip_id.tolist()
    assert "007" in plan_town(buses=2, access="walk", max_walk_m=510).assignments.trip_id.tolist()


def test_rail_keeps_its_service_outside_the_budget(plan_town):
    train = line(plan_town(buses=1), "R")
    assert train[["status", "departures", "cost", "kept_because"]].tolist() == [
        "kept",
        1,
        0,
        "not a bus",
    ]


def test_a_route_that_leaves_the_roads_is_kept_and_still_carries_riders(plan_town, town, tmp_path):
    edit(town / "gtfs/stops.txt", "Bridge,47.0,", "Bridge,47.01,")
    edit(
        town / "gtfs/frequencies.txt", "west,06:00:00,10:00:00,1800", "west,06:00:00,10:00:00,1200"
    )
    kept = line(plan_town(candidates="candidates.csv", budget="0.5h", out=tmp_path / "out"), "007")
    assert kept[["status", "departures_0", "departures_1", "cost"]].tolist() == ["kept", 2, 3, 0]
    assert kept.riders > 0
    assert_runs_as_planned(tmp_path / "out")


def test_a_new_route_is_timed_like_todays_and_comes_back_by_the_same_stops(
    plan_town, town, tmp_path
):
    edit(
        town / "gtfs/stop_times.txt",
        "east,00:00:00,00:00:00,A,10\n",
        "east,00:00:00,00:00:00,B,10\n",
    )
    edit(town / "gtfs/stop_times.txt", "\neast,,,B,20\n", "\n")
    edit(town / "gtfs/stop_times.txt", "east,00:12:00,00:12:00", "east,00:09:00,00:09:00")
    plan = plan_town(candidates="candidates.csv", buses=2, out=tmp_path)
    assert line(plan, "X").speed_kph == pytest.approx(20, rel=0.01)
    calls = table(tmp_path, "stop_times").groupby("trip_id").stop_id.agg(list)
    assert (calls["X:1"], calls["X:2"]) == (["x1", "x3", "x5"], ["x5", "x3", "x1"])


def test_without_a_feed_stops_are_named_from_streets_and_the_time_zone_from_the_place(
    plan_town, tmp_path
):
    plan = plan_town(gtfs=None, candidates="candidates.csv", buses=2, out=tmp_path)
    assert table(tmp_path, "stops").stop_name.tolist()[:2] == [
        "High Street & Abbey Lane",
        "High Street & Castle Lane",
    ]
    assert table(tmp_path, "agency").agency_timezone.tolist() == ["Europe/Vienna"]
    assert line(plan, "X").speed_kph == pytest.approx(3.6 * 4000 / (1.5 * 400 + 2 * 20), rel=1e-3)
    assert notices(tmp_path, tmp_path / "report") == set()


def test_a_one_way_route_stays_so_and_pays_for_driving_back(plan_town, town):
    edit(town / "gtfs/trips.txt", "007,NA,west,1\n", "")
    plan = plan_town(budget="1h")
    assert line(plan, "007")[["departures_0", "departures_1"]].tolist() == [2, 0]
    assert plan.cost == pytest.approx(2 * (720 + 1.5 * 400 + 180), rel=1e-3)


def test_the_paper_preset_runs_one_way_once_at_car_speed(plan_town):
    plan = plan_town(gtfs=None, candidates="candidates.csv", preset="paper", budget="500s")
    assert (plan.cost, plan.welfare) == pytest.approx((400, 30 * 400), rel=1e-3)
    assert line(plan, "X")[["departures_0", "departures_1", "peak_load"]].tolist() == [1, 0, 30]


def test_the_paper_preset_plans_each_direction_of_todays_route_apart(plan_town, tmp_path):
    plan = plan_town(preset="paper", budget="1300s", departures=[1, 2], out=tmp_path)
    assert plan.welfare == pytest.approx(60 * 400 + 10 * 400, rel=1e-3)
    assert line(plan, "007")[["departures_0", "departures_1"]].tolist() == [2, 1]
    assert_runs_as_planned(tmp_path)


def test_timetabled_buses_leave_when_riders_can_reach_them(plan_town, tmp_path):
    changes = {"budget": "0.5h", "timetabled": True, "detour_allowance_s": 0}
    plan = plan_town(gtfs=None, candidates="candidates.csv", out=tmp_path, **changes)
    # The riders who ask at 07:10 miss the 07:00, and the 07:20 would take them over three
    # times their drive.
    starts = table(tmp_path, "stop_times").query("stop_sequence == '1'").departure_time.tolist()
    assert starts[0] == "07:10:00"
    assert starts[1][:5] == "07:22"
    with pytest.raises(KeyError, match="frequencies"):
        table(tmp_path, "frequencies")
    assert plan.assignments.set_index("trip_id").riders["end-to-end"] == 70
    assert_runs_as_planned(tmp_path)
    assert notices(tmp_path, tmp_path / "report") == set()


@pytest.mark.parametrize(
    ("changes", "welfare"),
    [
        ({"objective": "riders"}, 111),
        ({"max_feeder_share": 0}, 100 * 400 + 200),
        ({"objective": lambda journeys: 1e-9 * (journeys.direct_s - journeys.feeder_s)}, 44_200e-9),
        ({"objective": "journey-time", "access": "walk"}, 100 * (1800 - 1170) + (1200 - 810)),
        ({"objective": "example-1", "alpha": 2.5, "beta": 0.5}, 100 * 200 + 10 * (225 - 50)),
        ({"objective": lambda journeys: 7.0 * (journeys.trip_id == "007")}, 70),
    ],
)
def test_each_objective_values_the_journeys_its_own_way(plan_town, changes, welfare):
    assert plan_town(buses=2, **changes).welfare == pytest.approx(welfare, rel=1e-3)


def test_a_networkx_graph_serves_as_roads(plan_town):
    graph = nx.path_graph(5)
    for node, values in graph.nodes.items():
        values.update(x=10 + node * 0.0131482, y=47.0)
    nx.set_edge_attributes(graph, 50, "travel_time")
    plan = plan_town(
        gtfs=None, roads=graph, candidates="candidates.csv", preset="paper", budget="300s"
    )
    assert plan.welfare == pytest.approx(30 * 200)


def test_the_summary_holds_the_settings_that_repeat_the_plan(plan_town, tmp_path):
    plan = plan_town(buses=2, out=tmp_path)
    settings = json.loads((tmp_path / "summary.json").read_text(encoding="utf-8"))["settings"]
    assert (settings["date"], settings["window"]) == ("2026-01-05", "07:00-08:00")
    assert plan_town(**settings).lines.equals(plan.lines)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"gtfs": None}, "There is no budget"),
        ({"gtfs": None, "buses": 3}, "There is no candidate route"),
        ({"gtfs": iter(["gtfs.zip"])}, "gtfs is of type list_iterator"),
        ({"zones": pd.DataFrame({"id": [1]})}, "zones is of type DataFrame"),
        ({"demand": [{"trip_id": 1}]}, "demand is of type list"),
        ({"budget": "10s"}, "the cheapest line needs 1,620 s"),
        ({"window": "12:00-13:00"}, "no trip starts in the window 12:00-13:00"),
        (
            {
                "gtfs": None,
                "candidates": "candidates.csv",
                "buses": 1,
                "detour_factor": 1,
                "detour_allowance_s": 0,
            },
            "No line",
        ),
        ({"objective": lambda journeys: journeys.fare}, "The objective <lambda> failed"),
        (
            {
                "access": "walk",
                "max_walk_m": 1,
                "detour_factor": 1,
                "detour_allowance_s": 0,
                "generate": 3,
            },
            "No line",
        ),
        ({"objective": lambda journeys: 1.0}, "one finite number for each row"),
    ],
)
def test_what_cannot_be_planned_is_explained(plan_town, changes, message):
    with pytest.raises(InputError, match=message):
        plan_town(**changes)


def test_the_number_of_threads_does_not_change_the_plan(demo_inputs):
    inputs = demo_inputs(buses=12, generate=12, gap=0.02, time_limit=600)
    with on_threads(1):
        alone = rlpp_gtfs.plan(**inputs)
    with on_threads(3):
        shared = rlpp_gtfs.plan(**inputs)
    assert alone.summary["solver"]["stopped_by"] != "time limit"
    assert (alone.lines.status == "new").any()
    pd.testing.assert_frame_equal(alone.lines, shared.lines, check_exact=True)
    pd.testing.assert_frame_equal(alone.assignments, shared.assignments, check_exact=True)
    assert alone.upper_bound == shared.upper_bound


def test_settings_of_another_type_are_refused(town_inputs):
    with pytest.raises(InputError, match="settings is of type dict"):
        rlpp_gtfs.plan(**town_inputs() | {"settings": {"buses": 3}})


def test_a_tables_named_index_gives_the_trips_their_ids(plan_town, town):
    trips = pd.read_csv(town / "trips.csv", dtype=str, keep_default_na=False).set_index("trip_id")
    assert plan_town(demand=trips).assignments.equals(plan_town().assignments)


def test_every_public_name_can_be_imported():
    assert all(getattr(rlpp_gtfs, name).__doc__ for name in rlpp_gtfs.__all__)
