"""A whole network as it is handed over: its feed, its steps and its words."""

import math
import signal
from concurrent.futures import ThreadPoolExecutor
from itertools import pairwise
from types import SimpleNamespace

import gtfs_guru
import numpy as np
import pytest

from rlpp_gtfs import kernels
from rlpp_gtfs.network.catalogue import Catalogue
from rlpp_gtfs.network.lines import Course
from rlpp_gtfs.network.search.driver import NetworkSearch
from rlpp_gtfs.network.search.sweeper import PARTS
from rlpp_gtfs.outputs.terminal import print_plan
from rlpp_gtfs.progress import Stages
from tests.feeds import days, departures, notices, read_csv, rows
from tests.maps import PLANE
from tests.real.test_feeds import write_counts
from tests.village import DATE
from tests.workflows.conftest import short_search
from tests.workflows.riverside import (
    ROUTES,
    hours_in,
    minutes,
    runs_in,
    stops_by_route,
    summary_in,
    todays_feed,
)

TODAYS_HOURS = 3.2


@pytest.fixture
def press_ctrl_c():
    """Press Ctrl-C as in a terminal, whatever started the tests."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.raise_signal(signal.SIGINT)
    signal.signal(signal.SIGINT, previous)


def test_a_plan_is_faster_than_today_within_todays_hours_and_fleet(planned):
    summary = summary_in(planned)
    assert minutes(summary) < 0.9 * minutes(summary["today"])
    assert summary["today"]["revenue_hours"] == pytest.approx(TODAYS_HOURS)
    assert hours_in(planned / "gtfs.zip") == pytest.approx(summary["revenue_hours"])
    assert summary["revenue_hours"] <= TODAYS_HOURS
    assert summary["fleet"] <= summary["today"]["fleet"]
    assert summary["upper_bound"] is None
    assert summary["gap"] is None


def test_its_feed_passes_both_validators_and_has_clock_face_headways(planned, tmp_path):
    assert notices(planned, tmp_path) == set()
    headways = [int(row["headway_secs"]) for row in rows(planned / "gtfs.zip", "frequencies")]
    assert headways
    assert all(3600 % headway == 0 for headway in headways)
    assert {"report.html", "matsim/transitSchedule.xml"} <= set(summary_in(planned)["files"])


def test_a_route_that_mostly_survives_keeps_its_id_and_name(planned):
    names = {
        row["route_id"]: row["route_long_name"] for row in rows(planned / "gtfs.zip", "routes")
    }
    stops = stops_by_route(planned / "gtfs.zip")
    survivors = stops.keys() & ROUTES.keys()
    assert survivors
    for route_id in survivors:
        assert names[route_id] == f"{route_id}ern Line"
        assert len(stops[route_id].intersection(ROUTES[route_id].split())) >= 2


def test_each_step_is_a_valid_feed_within_the_budget_and_better_than_the_last(planned, riverside):
    summary = summary_in(planned)
    steps = summary["search"]["steps"]
    assert len(steps) >= 3
    assert all(before < after for before, after in pairwise([0, *(s["gain"] for s in steps)]))
    assert steps[-1]["gain"] == pytest.approx(summary["changes"]["perceived_gain"])
    assert set(read_csv(planned / "steps/steps.csv").feed) == {step["feed"] for step in steps}
    for step in steps:
        assert hours_in(planned / step["feed"]) <= TODAYS_HOURS + 1e-9
        assert step["fleet"] <= summary["today"]["fleet"]
        assert gtfs_guru.validate(str(planned / step["feed"]), date=DATE).errors() == []
    middle = steps[len(steps) // 2]
    again = riverside.compare(planned / middle["feed"]).summary
    assert again["changes"]["perceived_gain"] == pytest.approx(middle["gain"])
    assert again["fleet"] == middle["fleet"]


def test_the_terminal_leads_with_the_gain_and_claims_no_bound(planned, capsys):
    summary = summary_in(planned)
    print_plan(summary, read_csv(planned / "lines.csv"), planned)
    printed = " ".join(capsys.readouterr().out.split())
    assert f"Journeys take {summary['changes']['perceived_gain']:.1%} less time" in printed
    assert "A better network may exist." in printed
    assert "bound" not in printed


def test_explicit_trips_on_other_threads_are_the_same_plan_in_workable_blocks(
    planned, riverside, tmp_path, monkeypatch
):
    threads = kernels.num_threads() + 1
    with ThreadPoolExecutor(threads) as executor, short_search(PARTS):
        monkeypatch.setattr(kernels, "_executor", lambda _: executor)
        monkeypatch.setattr("numba.config.NUMBA_NUM_THREADS", threads)
        plan = riverside.plan(explicit_trips=True, out=tmp_path / "out")
    assert plan.summary["solver"]["stopped_by"] == "no further gain"
    runs = runs_in(tmp_path / "out/gtfs.zip")
    same = runs_in(planned / "gtfs.zip")
    columns = ["route", "stops", "start", "end"]
    assert sorted(runs[columns].values.tolist()) == sorted(same[columns].values.tolist())

    assert not rows(tmp_path / "out/gtfs.zip", "frequencies")
    assert notices(tmp_path / "out", tmp_path / "notices") == set()
    assert runs.block.nunique() == plan.summary["fleet"]
    stops = {row["stop_id"]: row for row in rows(tmp_path / "out/gtfs.zip", "stops")}
    for _, block in runs.groupby("block"):
        for before, after in pairwise(block.itertuples()):
            ends = [stops[before.stops[-1]], stops[after.stops[0]]]
            lonlat = np.array([(each["stop_lon"], each["stop_lat"]) for each in ends], float)
            apart_m = math.dist(*PLANE.to_metres(lonlat))
            assert after.start >= before.end + 90 + (apart_m > 400) * apart_m / 7.01


def test_a_merged_feed_keeps_the_ids_of_joined_routes_and_all_other_trips(riverside, tmp_path):
    feed = todays_feed(tmp_path / "joined", West=None)
    stops = ROUTES["West"].split()
    for route_id, calls in ("West-in", stops), ("West-out", stops[::-1]):
        feed.route(route_id, "We")
        feed.trips(route_id, calls, range(0, 120, 20))
    rules = {"West-in": {"headway_min": 30}}
    plan = riverside.plan(gtfs=feed.write(), routes=rules, merge=True, out=tmp_path / "out")
    merged = tmp_path / "out/gtfs.zip"
    assert notices(tmp_path / "out", tmp_path / "notices", errors_only=True) == set()
    assert hours_in(merged) == pytest.approx(plan.summary["revenue_hours"])
    assert runs_in(merged).route.value_counts()[["West-in", "West-out"]].tolist() == [2, 2]
    before, after = (departures(each, days(DATE, 1)) for each in (feed.folder, merged))
    assert all(start < 8 * 3600 for _, _, start, _ in (before - after) + (after - before))


def test_loops_and_one_way_routes_are_planned_without_roads(riverside, tmp_path):
    feed = todays_feed(tmp_path / "odd", North=None)
    for route_id, stops in ("Loop", "D3 D2 D1 C1 C2 C3 D3"), ("Across", "A1 B1 C1 D1 E1 F1 G1"):
        feed.route(route_id)
        feed.trips(route_id, stops.split(), range(0, 60, 20))
    plan = riverside.plan(gtfs=feed.write(), roads=None, out=tmp_path / "out")
    assert minutes(plan.summary) < minutes(plan.summary["today"])
    assert hours_in(tmp_path / "out/gtfs.zip") <= hours_in(feed.folder)
    assert plan.summary["validation"]["errors"] == {}


def test_ctrl_c_writes_the_best_network_so_far(riverside, tmp_path, monkeypatch, press_ctrl_c):
    run = NetworkSearch.run

    def run_and_be_interrupted(search, *arguments):
        run(search, *arguments)
        press_ctrl_c()
        run(search, *arguments)

    monkeypatch.setattr(NetworkSearch, "run", run_and_be_interrupted)
    riverside.plan(out=tmp_path / "out")
    summary = summary_in(tmp_path / "out")
    assert summary["solver"]["stopped_by"] == "interrupt"
    assert minutes(summary) < minutes(summary["today"])
    assert hours_in(tmp_path / "out/gtfs.zip") <= TODAYS_HOURS + 1e-9


@pytest.mark.parametrize("interrupted_in", [None, "snap"])
def test_with_no_feed_the_papers_plan_is_the_start(
    riverside, tmp_path, monkeypatch, press_ctrl_c, interrupted_in
):
    run = Stages.run
    pending = {interrupted_in}

    def run_stage(stages, name, label):
        if name in pending:
            pending.clear()
            press_ctrl_c()
        return run(stages, name, label)

    monkeypatch.setattr(Stages, "run", run_stage)
    plan = riverside.plan(gtfs=None, buses=4, generate=3, out=tmp_path / "out")
    assert (plan.summary["solver"]["stopped_by"] == "interrupt") == bool(interrupted_in)
    assert 1 <= plan.summary["fleet"] <= 4
    assert plan.summary["journeys"]["ride_share"] > 0.3
    assert plan.summary["validation"]["errors"] == {}


def test_a_short_route_lends_no_name_to_a_long_one():
    catalogue = Catalogue.__new__(Catalogue)
    xy = np.column_stack([500.0 * np.arange(10), np.zeros(10)])
    catalogue.streets = SimpleNamespace(walks=SimpleNamespace(xy=xy))
    long, half, short = (Course([np.arange(count)], [], []) for count in (10, 5, 2))
    assert catalogue.survival(long, half) == 1.5
    assert catalogue.survival(long, short) == catalogue.survival(short, long) == 0


def test_addisons_loops_and_blocks_are_read_back_as_planned(shared, riverside, tmp_path):
    folder = shared / "data/addison"
    inputs = {
        "gtfs": folder / "gtfs.zip",
        "roads": None,
        "demand": write_counts(folder / "gtfs.zip", tmp_path / "counts.csv"),
        "date": None,
        "window": "07:00-09:00",
        "max_outside_share": 1,
    }
    plan = riverside.plan(**inputs, out=tmp_path / "out").summary
    again = riverside.compare(tmp_path / "out/gtfs.zip", **inputs).summary
    assert plan["validation"]["errors"] == {}
    # Its loops turn at once. Without blocks to say so, they would seem to need more buses.
    assert any("turns" in row["block_id"] for row in rows(tmp_path / "out/gtfs.zip", "trips"))
    assert minutes(again) == pytest.approx(minutes(plan))
    assert minutes(plan) < minutes(plan["today"])
    assert again["revenue_hours"] <= plan["today"]["revenue_hours"]
    assert again["fleet"] <= plan["today"]["fleet"]
