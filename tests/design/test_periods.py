import json

import pytest

import rlpp_gtfs
from rlpp_gtfs import InputError
from tests.feeds import days, departures, edit, notices, table

PERIODS = {
    "peak": {"window": "07:00-08:00", "buses": 3},
    "late": {"window": "08:00-10:00", "buses": 1},
}


def test_each_period_has_its_own_demand_and_budget_in_one_feed(plan_town, tmp_path):
    plan = plan_town(periods=PERIODS, capacity=10, out=tmp_path)
    assert plan.lines.query("route_id == '007'")[
        ["period", "headway_min", "riders"]
    ].to_numpy().tolist() == [
        ["peak", 10, 70],
        ["late", 30, 1],
    ]
    parts = plan.summary["periods"]
    assert (plan.cost, plan.budget, parts["late"]["cost"], plan.summary["trips_total"]) == (
        3,
        3,
        1,
        112,
    )
    assert plan.welfare == pytest.approx(parts["peak"]["welfare"] + parts["late"]["welfare"])
    starts = [
        start
        for _, route, start, _ in departures(tmp_path / "gtfs.zip", days("2026-01-05", 1))
        if route == "007"
    ]
    assert (sum(start < 8 * 3600 for start in starts), len(starts)) == (12, 20)
    assert set(plan.assignments.gtfs_trip_id) <= set(table(tmp_path, "trips").trip_id)
    assert notices(tmp_path, tmp_path / "report") == set()
    assert plan_town(
        **json.loads((tmp_path / "summary.json").read_text())["settings"]
    ).lines.equals(plan.lines)


def test_a_periods_demand_is_found_beside_the_settings_file_and_a_flag_wins_over_its_budget(town):
    (town / "plan.toml").write_text(
        'generate = 0\n[periods.am]\nwindow = "07:00-08:00"\ndemand = "trips.csv"\nbuses = 1\n'
    )
    settings = rlpp_gtfs.read_settings(town / "plan.toml", buses=2)
    plan = rlpp_gtfs.plan(gtfs=town / "gtfs", roads=town / "roads.osm", settings=settings)
    assert (plan.cost, plan.summary["trips_served"]) == (2, 111)


def test_demand_with_no_times_is_not_counted_twice(plan_town, town):
    edit(town / "trips.csv", ",time,", ",note,")
    with pytest.raises(InputError, match="would count in both peak and late"):
        plan_town(periods=PERIODS)
    assert (
        plan_town(periods=PERIODS | {"late": PERIODS["late"] | {"scale": 2}}).summary["trips_total"]
        == 3 * 112
    )


def test_a_generated_route_is_the_same_route_in_every_period_that_it_runs_in(demo_inputs, tmp_path):
    periods = {
        "early": {"window": "07:00-08:00", "buses": 12},
        "late": {"window": "08:00-09:00", "buses": 9},
    }
    inputs = demo_inputs(window=None, periods=periods, generate=12)
    plan = rlpp_gtfs.plan(**inputs, out=tmp_path)
    new = plan.lines[plan.lines.status == "new"].groupby("route_id")
    assert new.size().max() == 2
    assert (new.name.nunique() == 1).all()
    assert (new.length_km.std().fillna(0) < 1e-9).all()
    again = rlpp_gtfs.evaluate(**inputs | {"gtfs": tmp_path / "gtfs.zip"})
    for name, part in plan.summary["periods"].items():
        assert again.summary["periods"][name]["cost"] == part["cost"]
        assert again.summary["periods"][name]["welfare"] == pytest.approx(part["welfare"], rel=0.01)
