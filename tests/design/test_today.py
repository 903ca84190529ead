"""Today's network as the baseline. The figures follow from fixtures/README.md."""

import pytest

import rlpp_gtfs
from tests.feeds import add_short_turn, append, assert_runs_as_planned, edit, read_csv


def test_todays_network_is_scored_at_its_own_frequency(evaluate_town, plan_town, tmp_path):
    today = evaluate_town(out=tmp_path)
    assert (today.cost, today.summary["trips_served"]) == (1, 110)
    assert (today.welfare, today.summary["revenue_hours"]) == pytest.approx(
        (110 * 400, 4 * 12 / 60), rel=1e-3
    )
    assert plan_town(buses=2).summary["today"] == today.summary["today"]
    assert evaluate_town(budget="today").cost == 2 * 27 * 60
    assert_runs_as_planned(tmp_path)


def test_a_short_turn_costs_its_own_run_time_and_shortens_the_wait_where_it_runs(
    evaluate_town, town
):
    add_short_turn(town)
    append(town / "trips.csv", "trunk,47.0,10.0,47.0,10.0262964,07:10:00,5")
    today = evaluate_town(budget="today")
    # Four buses out take 9 minutes on average, and two come back in 12: three cycles,
    # with 3 minutes' layover.
    assert (today.cost, today.summary["revenue_hours"]) == (3 * 24 * 60, 1.0)
    assert today.assignments.set_index("trip_id").wait_s[["trunk", "end-to-end"]].tolist() == [
        450,
        900,
    ]


def test_a_branch_carries_the_riders_that_only_it_reaches(evaluate_town, town):
    append(town / "gtfs/stops.txt", "T,Lane Top,47.0044976,10.0525928")
    append(town / "gtfs/trips.txt", "007,NA,branch,1")
    append(
        town / "gtfs/stop_times.txt", "branch,07:20:00,07:20:00,T,1", "branch,07:33:00,07:33:00,A,2"
    )
    assert (
        "007" in evaluate_town(access="walk", detour_allowance_s=1800).assignments.trip_id.tolist()
    )


def test_the_plan_is_todays_network_when_no_regular_line_beats_it(plan_town, town, tmp_path):
    append(town / "gtfs/stops.txt", "T,Lane Top,47.0044976,10.0525928")
    append(town / "gtfs/trips.txt", "007,NA,branch,1")
    append(
        town / "gtfs/stop_times.txt", "branch,07:20:00,07:20:00,T,1", "branch,07:33:00,07:33:00,A,2"
    )
    plan = plan_town(access="walk", detour_allowance_s=1800, out=tmp_path)
    assert plan.welfare == plan.summary["today"]["welfare"] <= plan.upper_bound
    assert plan.lines.status.tolist() == ["unchanged", "kept"]
    assert any("the plan is today's network" in remark for remark in plan.summary["remarks"])
    assert_runs_as_planned(tmp_path)


def test_timetabled_plans_are_compared_with_todays_real_departures(evaluate_town):
    today = evaluate_town(timetabled=True, budget="today", detour_allowance_s=1800)
    assert today.assignments.set_index("trip_id").loc[
        "end-to-end", ["riders", "wait_s"]
    ].tolist() == pytest.approx([70, 1200], abs=0.1)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"buses": 12, "explicit_trips": True},
        {"budget": "15h", "access": "walk"},
        {"preset": "paper", "budget": "today"},
        {"merge": True},
    ],
    ids=str,
)
def test_evaluating_an_exported_feed_gives_back_its_cost_and_welfare(
    demo_inputs, tmp_path, changes
):
    plan = rlpp_gtfs.plan(**demo_inputs(**changes), out=tmp_path)
    again = rlpp_gtfs.evaluate(**demo_inputs(**changes) | {"gtfs": tmp_path / "gtfs.zip"})
    assert again.cost == pytest.approx(plan.cost, rel=1e-9)
    assert again.welfare == pytest.approx(plan.welfare, rel=0.01)
    # Today's network, exported as it came, would pass the two checks above whatever the writer did.
    assert plan.welfare > plan.summary["today"]["welfare"]
    assert (plan.lines.status == "new").any()


def test_prices_lead_to_better_routes_than_one_draw_of_skeletons(demo_inputs):
    guided, blind = (
        rlpp_gtfs.plan(**demo_inputs(buses=12, generate=45, rounds=3, gap=0.03, generator=name))
        for name in ("demand", "skeleton")
    )
    assert guided.summary["solver"]["rounds"] >= 2
    assert guided.summary["candidate_routes"] <= blind.summary["candidate_routes"] == 45 + 4
    assert guided.welfare > blind.welfare


def test_before_and_after_says_who_gains_and_who_loses_by_group(plan_town, town, tmp_path):
    (town / "trips.csv").write_text(
        "trip_id,origin_lat,origin_lon,destination_lat,destination_lon,count,group\n"
        "ends,47.0,10.0,47.0,10.0525928,100,workers\n"
        "inner,47.0,10.0131482,47.0,10.0394446,7,pupils\n"
        "back,47.0,10.0525928,47.0,10.0,20,\n"
    )
    plan = plan_town(
        candidates="candidates.csv",
        routes={"007": {"forbid": True}, "X": {"headway_min": 15}},
        buses=2,
        access="walk",
        detour_allowance_s=900,
        out=tmp_path,
    )
    figures = plan.comparison.set_index(["group", "measure"])
    assert figures.loc["(all)", "trips_served"].tolist() == [127, 120, -7]
    assert figures.loc["pupils", "trips_served"].tolist() == [7, 0, -7]
    assert figures.loc["workers", "mean_wait_min"].tolist() == [15, 7.5, -7.5]
    assert figures.loc["(none)", "peak_load"].tolist() == [20, 20, 0]
    assert figures.plan.xs("buses", level=1).to_dict() == pytest.approx(
        {"(all)": 2, "(none)": 2 / 6, "pupils": 0, "workers": 10 / 6}
    )
    assert figures.plan.xs("trips_losing_service", level=1).to_dict() == {
        "(all)": 7,
        "(none)": 0,
        "pupils": 7,
        "workers": 0,
    }
    routes, stops = (read_csv(tmp_path / f"{name}_changes.csv") for name in ("route", "stop"))
    assert routes[routes.group == "(all)"].set_index("route_id").status.to_dict() == {
        "X": "new",
        "R": "kept",
        "007": "dropped",
    }
    pupils = stops[stops.group == "pupils"]
    assert pupils[["stop_id", "status", "riders_today"]].to_numpy().tolist() == [
        ["B", "lost", 7],
        ["D", "lost", 7],
    ]
    assert pupils.nearest_served_m.tolist() == pytest.approx([1000, 1000], abs=2)
    assert read_csv(tmp_path / "trip_changes.csv").served_plan.tolist() == [100, 0, 20]
    assert any("counted on neither side" in remark for remark in plan.summary["remarks"])


def test_identical_trips_are_solved_as_one_and_reported_under_their_own_ids(plan_town, town):
    edit(town / "trips.csv", "07:10:00,100", "07:10:00,25")
    append(
        town / "trips.csv",
        *(f"twin{number},47.0,10.0,47.0,10.0525928,07:3{number}:00,10" for number in range(3)),
    )
    plan = plan_town(buses=1, capacity=20)
    assert (
        plan.summary["options"]
        == plan_town(buses=1, capacity=20, demand=read_csv(town / "trips.csv").head(3)).summary[
            "options"
        ]
    )
    assert plan.assignments.set_index("trip_id").riders.to_dict() == {
        "end-to-end": 25,
        "007": 10,
        "twin0": 10,
        "twin1": 5,
    }


def test_only_the_riders_of_a_row_who_lose_their_place_are_worse_off(plan_town):
    changes = plan_town(
        capacity=45, routes={"007": {"headway_min": 60}}, detour_allowance_s=3600
    ).summary["changes"]
    assert (
        changes["trips_losing_service"],
        changes["trips_worse_off"],
        changes["trips_better_off"],
    ) == (45, 45, 0)


def test_no_cut_is_proposed_where_it_gains_nothing(plan_town):
    plan = plan_town(capacity=1000, detour_allowance_s=7200, budget="today")
    assert plan.welfare == plan.summary["today"]["welfare"]
    assert plan.lines.status.tolist() == ["unchanged", "kept"]


def test_a_replanned_route_comes_back_from_where_it_goes_though_its_short_turn_is_more_frequent(
    plan_town, town
):
    add_short_turn(town)
    edit(town / "gtfs/frequencies.txt", "07:15:00,08:00:00,1800", "07:15:00,08:00:00,900")
    line = plan_town(routes={"007": {"headway_min": 30}}, budget="10h").lines.iloc[0]
    assert (line.revenue_hours, line.cost) == (pytest.approx(4 * 12 / 60), 2 * 27 * 60)
