"""The planner's rules and budgets under the network preset."""

import pickle

import pandas as pd
import pytest

import rlpp_gtfs
from rlpp_gtfs import InputError
from rlpp_gtfs.outputs.tables.journey_tables import comparison
from rlpp_gtfs.sweeps import sweep
from tests.feeds import read_csv
from tests.workflows.riverside import (
    ROUTES,
    hours_in,
    lat_lon,
    minutes,
    runs_in,
    trips,
)

TODAYS_STOPS = {route_id: set(stops.split()) for route_id, stops in ROUTES.items()}


def stops_of(plan):
    """Return each route's stops in the plan's feed."""
    feed = plan.to_gtfs_kit()
    calls = feed.stop_times.merge(feed.trips)
    return {route_id: set(own.stop_id) for route_id, own in calls.groupby("route_id")}


@pytest.mark.parametrize("most", [0, 1, 2])
def test_no_more_routes_change_than_is_allowed(riverside, most):
    plan = riverside.plan(max_route_changes=most, budget="4h")
    stops = stops_of(plan)
    changed = [each for each in stops | TODAYS_STOPS if stops.get(each) != TODAYS_STOPS.get(each)]
    assert min(most, 1) <= len(changed) <= most
    assert minutes(plan.summary) < minutes(plan.summary["today"])
    assert 3.2 < plan.summary["revenue_hours"] <= 4
    assert plan.summary["search"]["rule_costs"]["max_route_changes"] > 0


def test_the_rules_on_riders_and_stops_hold_together(riverside):
    rules = {"max_stranded_share": 0, "keep_stops_within_m": 0, "max_group_slowdown_min": 0}
    plan = riverside.plan(**rules, buses=9, demand=trips())
    assert plan.summary["changes"]["stranded_share"] == 0
    assert set().union(*stops_of(plan).values()) >= set().union(*TODAYS_STOPS.values())
    by_group = comparison([period.riders for period in plan._results.periods])
    assert (by_group[by_group.measure == "perceived_min"].change < 0).tolist() == [True] * 3
    assert plan.summary["search"]["rule_costs"].keys() == rules.keys()
    assert plan.summary["today"]["fleet"] < plan.summary["fleet"] <= 9


def test_the_rules_for_single_routes_hold(riverside, tmp_path):
    rules = {
        "West": {"lock": True},
        "North": {"forbid": True},
        "East": {"headway_min": 30},
        "South": {"max_headway_min": 12, "capacity": 9},
    }
    plan = riverside.plan(routes=rules, budget="6h", max_lines=4, out=tmp_path / "out")
    before, after = runs_in(riverside.gtfs), runs_in(tmp_path / "out/gtfs.zip")
    locked = [runs[runs.route == "West"].drop(columns="block") for runs in (before, after)]
    assert locked[0].to_numpy().tolist() == locked[1].to_numpy().tolist()
    lines = plan.lines.set_index("route_id")
    assert set(lines.index) == {"West", "East", "South", "N1"}
    assert lines.headway_min["East"] == 30
    assert lines.headway_min["South"] <= 12
    assert lines.capacity["South"] == 9 * lines.departures_0["South"]
    assert hours_in(tmp_path / "out/gtfs.zip") <= 6


def test_a_smaller_fleet_is_kept_and_warned_of(riverside):
    summary = riverside.plan(buses=4, max_new_routes=0).summary
    assert summary["fleet"] <= 4
    assert "max_new_routes" not in summary["search"]["rule_costs"]
    assert any("riders would be worse off" in text for text in summary["remarks"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"buses": 2, "routes": {"West": {"headway_min": 5}}},
            "West need 4.0 revenue hours and 5 buses, and the budget is 2 buses",
        ),
        (
            {"max_route_changes": 0, "routes": {"West": {"forbid": True}}},
            "max_route_changes is 0, .* West",
        ),
        ({"max_lines": 1}, "keeps max_lines and max_stranded_share"),
        (
            {"budget": "30min", "keep_stops_within_m": 0},
            "fits 0.5 revenue hours and keeps max_stranded_share and keep_stops_within_m",
        ),
    ],
)
def test_rules_that_cannot_be_kept_are_named(riverside, changes, message):
    with pytest.raises(InputError, match=message):
        riverside.plan(**changes, generate=0, roads=None)


def test_with_nothing_generated_only_the_users_route_is_added(riverside, tmp_path):
    stops = ["A1", "C1", "D1", "E1", "G1"]
    route = pd.DataFrame({"route_id": "Top", "stop_sequence": range(5), "stop_id": stops})
    route[["stop_lat", "stop_lon"]] = list(map(lat_lon, stops))
    route.to_csv(tmp_path / "own.csv", index=False)
    planned = stops_of(riverside.plan(candidates=tmp_path / "own.csv", generate=0))
    assert planned.pop("Top") == set(stops)
    assert all(own == TODAYS_STOPS[route_id] for route_id, own in planned.items())


def test_drawn_routes_call_only_at_todays_stops_and_the_users(riverside, tmp_path):
    own = pd.DataFrame([lat_lon("B1"), lat_lon("F1")], columns=["stop_lat", "stop_lon"])
    own.assign(stop_id=["B1", "F1"]).to_csv(tmp_path / "stops.csv", index=False)
    called = set().union(*stops_of(riverside.plan(stops=tmp_path / "stops.csv")).values())
    assert {"B1", "F1"} >= called.difference(*TODAYS_STOPS.values()) != set()


def test_each_period_has_its_budget_and_a_new_route_one_id(riverside, tmp_path):
    demand = pd.concat([trips().assign(time=time, group="") for time in ("07:10:00", "08:10:00")])
    periods = {
        "early": {"window": "07:00-08:00", "buses": 9},
        "late": {"window": "08:00-09:00", "buses": 6},
    }
    plan = riverside.plan(demand=demand, periods=periods, out=tmp_path / "out")
    early, late = plan.summary["periods"].values()
    assert late["fleet"] <= 6 < early["fleet"] <= 9
    assert minutes(early) < minutes(late) < minutes(late["today"])
    assert plan.summary["validation"] == {"errors": {}, "warnings": {}}
    assert set(plan.lines[plan.lines.route_id == "N1"].period) == {"early", "late"}
    assert set(read_csv(tmp_path / "out/steps/steps.csv").period) == {"early", "late"}


def test_a_planner_goes_on_from_its_last_plan(riverside):
    arguments = riverside.arguments()
    demand = arguments.pop("demand")
    planner = rlpp_gtfs.Planner(**arguments)
    first = planner.plan(demand).summary
    again = planner.plan().summary
    richer = planner.plan(buses=12).summary
    assert minutes(richer) < minutes(again) <= minutes(first) < minutes(first["today"])


def test_a_sweep_runs_around_todays_hours_from_work_that_can_be_sent(riverside, monkeypatch):
    perform = sweep.perform
    monkeypatch.setattr(sweep, "perform", lambda *task: perform(*pickle.loads(pickle.dumps(task))))
    monkeypatch.setattr("rlpp_gtfs.sweeps.budgets._SHARES_OF_BUDGET", (0.1, 1.0))
    out = riverside.demand.parent / "sweep"
    table = rlpp_gtfs.sweep(**riverside.arguments(), out=out)
    assert (table.budget / 3600).tolist() == pytest.approx([0.32, 3.2])
    assert (table.folder == "").tolist() == [True, False]
    assert table.perceived_min[1] < table.today_perceived_min[1]
    assert table.upper_bound.isna().all()
    assert (table.cost <= table.budget).all()
