"""Whole plans of real cities. Their speed and memory are measured in benchmarks/."""

import datetime
import runpy
from collections import Counter

import numpy as np
import pytest
from scipy.spatial import KDTree

import rlpp_gtfs
from rlpp_gtfs import Settings
from rlpp_gtfs.city.geometry import Plane, resample
from tests.feeds import assert_runs_as_planned, days, departures, notices, read_csv, table

PAPER = {"preset": "paper", "window": "17:00-18:00", "budget": "30000s", "time_limit": 600}


def plan_manhattan(shared, out, *, candidates=None, stops=None, **changes):
    folder = shared / "data/manhattan"
    files = {"roads": folder / "roads.graphml", "demand": folder / "trips-april.csv"}
    routes = {"candidates": candidates and folder / candidates, "stops": stops and folder / stops}
    return rlpp_gtfs.plan(**files, **routes, settings=Settings(**PAPER | changes), out=out)


def check(shared, out):
    checker = runpy.run_path(shared / "checks/check_paper_plan.py")["check"]
    folder = shared / "data/manhattan"
    return checker(out, folder / "roads.graphml", folder / "trips-april.csv", 30_000)


def test_manhattan_passes_the_independent_check_near_its_bound(shared, tmp_path):
    plan_manhattan(shared, tmp_path, candidates="candidates.csv", generate=0)
    checked = check(shared, tmp_path)
    assert checked.welfare >= 845_000
    assert 852_131 <= checked.upper_bound <= 860_000
    assert_runs_as_planned(tmp_path)
    assert notices(tmp_path, tmp_path / "report") == set()


def test_generated_routes_on_manhattan_keep_to_the_given_stops(shared, tmp_path):
    plan_manhattan(
        shared, tmp_path, stops="candidates.csv", generate=80, rounds=2, max_stops=12, gap=0.05
    )
    routes = check(shared, tmp_path).routes
    allowed = (shared / "data/manhattan/candidates.csv").read_text()
    assert max(map(len, routes.values())) <= 12
    assert all(f",{node}," in allowed for nodes in routes.values() for node in nodes)


def test_timetabled_lines_run_on_manhattans_request_times(shared, tmp_path):
    plan = plan_manhattan(
        shared, tmp_path, stops="candidates.csv", generate=40, rounds=1, timetabled=True, gap=0.05
    )
    requests = (shared / "data/manhattan/trips-april.csv").read_text().splitlines()[1:]
    asked = {row.split(",")[0]: row.split(",")[-1] for row in requests}
    leaves = (
        table(tmp_path, "stop_times")
        .set_index(["trip_id", "stop_sequence"])
        .departure_time.to_dict()
    )
    assert len(plan.assignments) > 1000
    for rider in plan.assignments.itertuples():
        assert leaves[rider.gtfs_trip_id, str(rider.board_sequence)] >= asked[rider.trip_id]
    assert_runs_as_planned(tmp_path)


def porto_alegre(shared, **changes):
    folder = shared / "data/porto-alegre"
    files = {
        "gtfs": folder / "gtfs.zip",
        "roads": folder / "roads.osm.pbf",
        "demand": folder / "trips.csv",
    }
    return files | {
        "settings": Settings(date="2019-05-13", window="13:00-15:00", time_limit=600, **changes)
    }


def test_a_merged_porto_alegre_changes_only_the_replanned_routes_in_the_window(shared, tmp_path):
    inputs = porto_alegre(shared, merge=True, access="walk", generate=60, rounds=1, gap=0.05)
    plan = rlpp_gtfs.plan(**inputs, out=tmp_path)
    assert plan.welfare >= 1.1 * plan.summary["today"]["welfare"]
    dates = days("2019-04-10", 100)
    before = departures(inputs["gtfs"], dates)
    after = departures(tmp_path / "gtfs.zip", dates)
    changes = read_csv(tmp_path / "route_changes.csv")
    replanned = set(changes.route_id[changes.status.isin(["new", "changed", "dropped"])])
    differing = (before - after) + (after - before)
    assert {route for _, route, _, _ in differing} == replanned
    assert all(
        13 * 3600 <= start < 15 * 3600 and date.weekday() < 5 for date, _, start, _ in differing
    )
    assert datetime.date(2019, 5, 1) not in {date for date, *_ in differing}  # a holiday
    running = Counter(
        route
        for date, route, start, _ in after.elements()
        if str(date) == "2019-05-13" and 13 * 3600 <= start < 15 * 3600
    )
    assert running == dict(
        zip(plan.lines.route_id, plan.lines.departures_0 + plan.lines.departures_1, strict=True)
    )
    validation = plan.summary["validation"]
    assert validation["errors"] == validation["input_errors"] == {"invalid_color": 115}
    assert notices(tmp_path, tmp_path / "report", errors_only=True) == {"invalid_color"}


@pytest.mark.long
def test_porto_alegre_beats_today_with_a_plan_that_a_planner_would_recognise(shared, tmp_path):
    plan = rlpp_gtfs.plan(**porto_alegre(shared), out=tmp_path)
    assert plan.cost <= plan.budget == plan.summary["today"]["cost"]
    assert plan.welfare >= 1.1 * plan.summary["today"]["welfare"]
    again = rlpp_gtfs.evaluate(**porto_alegre(shared) | {"gtfs": tmp_path / "gtfs.zip"})
    assert (again.cost, again.welfare) == (plan.cost, pytest.approx(plan.welfare, rel=0.01))
    assert (tmp_path / "report.html").stat().st_size < 10e6
    assert_runs_as_planned(tmp_path)
    new = plan.lines[plan.lines.status == "new"]
    today = plan.lines[plan.lines.status.isin(["changed", "unchanged"])]
    assert (new.departures_0 == new.departures_1).all()
    assert new.headway_min.nunique() >= 3
    assert new.speed_kph.mean() == pytest.approx(today.speed_kph.mean(), rel=0.15)

    shapes = table(tmp_path, "shapes").merge(table(tmp_path, "trips"))
    for _, shape in shapes[shapes.route_id.isin(new.route_id)].groupby("shape_id"):
        lonlat = shape[["shape_pt_lon", "shape_pt_lat"]].to_numpy(float)
        points = resample(Plane(lonlat).to_metres(lonlat), 40)
        heading = np.diff(points, axis=0) / np.hypot(*np.diff(points, axis=0).T)[:, None]
        first, second = KDTree(points[:-1]).query_pairs(100, output_type="ndarray").T
        alignment = (heading[first] * heading[second]).sum(axis=1)
        assert alignment.min() > -0.95  # no U-turn, and no way back alongside

    # The agency writes its names in capitals, and they are kept.
    assert notices(tmp_path, tmp_path / "report") == {"mixed_case_recommended_field"}
    assert not new.name.str.isupper().any()
