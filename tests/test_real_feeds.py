"""Feeds and demand files that have broken other tools."""

import datetime
from collections import Counter

import numpy as np
import pytest

import rlpp_gtfs
from rlpp_gtfs import InputError, Settings
from rlpp_gtfs.inputs.demand import read_demand
from rlpp_gtfs.inputs.files import Reading
from tests.feeds import assert_runs_as_planned, notices, rows


def second_count(feed, date):
    day, weekday = (
        date.strftime("%Y%m%d"),
        ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"][date.weekday()],
    )
    runs = {
        row["service_id"]: row["start_date"] <= day <= row["end_date"] and row[weekday] == "1"
        for row in rows(feed, "calendar")
    }
    runs |= {
        row["service_id"]: row["exception_type"] == "1" for row in rows(feed, "calendar_dates") if row["date"] == day
    }
    repeats = Counter()
    for row in rows(feed, "frequencies"):
        start, end = (np.dot(list(map(int, row[key].split(":"))), (3600, 60, 1)) for key in ("start_time", "end_time"))
        repeats[row["trip_id"]] += len(range(start, end, int(row["headway_secs"])))
    return sum(repeats.get(row["trip_id"], 1) for row in rows(feed, "trips") if runs.get(row["service_id"]))


def test_inspect_agrees_with_a_second_count_on_every_feed(shared):
    feeds = sorted((shared / "data/feeds").iterdir())
    assert feeds
    for feed in feeds:
        if not rows(feed, "calendar") and not rows(feed, "calendar_dates"):
            with pytest.raises(InputError, match="has no calendar"):
                rlpp_gtfs.inspect_feed(feed)
            continue
        busiest = rlpp_gtfs.inspect_feed(feed)
        for facts in busiest, rlpp_gtfs.inspect_feed(feed, date=busiest["last_date"]):
            assert facts["departures"] == second_count(feed, datetime.date.fromisoformat(facts["date"])) > 0, feed.name


def assert_valid(out):
    assert_runs_as_planned(out)
    assert notices(out, out / "report") <= {"mixed_case_recommended_field", "route_long_name_contains_short_name"}


@pytest.mark.parametrize("feeds", [["gtfs.zip"], ["gtfs.zip", "rail-gtfs.zip"]])
def test_porto_alegre_is_planned_from_population_and_jobs(shared, tmp_path, feeds):
    folder = shared / "data/porto-alegre"
    chosen = Settings(date="2019-05-13", window="13:00-15:00", total_trips=5000, generate=20, rounds=1, gap=0.02)
    files = {
        "gtfs": [folder / name for name in feeds],
        "roads": folder / "roads.osm.pbf",
        "demand": folder / "zones.csv",
    }
    plan = rlpp_gtfs.plan(**files, settings=chosen, out=tmp_path)
    assert_valid(tmp_path)
    assert 4900 < plan.summary["trips_total"] <= 5000
    assert (plan.lines.kept_because == "not a bus").any() == (len(feeds) == 2)


@pytest.mark.parametrize(("feed", "roads"), [("addison/gtfs.zip", "addison/roads.osm.gz"), ("feeds/cairns.zip", None)])
def test_counts_between_stops_are_planned(shared, tmp_path, feed, roads):
    feed, rng = shared / "data" / feed, np.random.default_rng(0)
    calls = rows(feed, "stop_times")
    pairs = [(calls[row], calls[row + 4]) for row in rng.integers(len(calls) - 4, size=600)]
    lines = [
        f"{on['stop_id']},{off['stop_id']},{rng.integers(1, 6)}" for on, off in pairs if on["trip_id"] == off["trip_id"]
    ]
    (tmp_path / "od.csv").write_text("\n".join(["origin_stop_id,destination_stop_id,count", *lines]))
    chosen = Settings(window="07:00-09:00", generate=20, rounds=1, gap=0.02)
    plan = rlpp_gtfs.plan(
        gtfs=feed, roads=roads and shared / "data" / roads, demand=tmp_path / "od.csv", settings=chosen, out=tmp_path
    )
    assert_valid(tmp_path)
    assert plan.summary["trips_served"] > 0
    assert (plan.lines.status != "kept").any()


def test_sioux_falls_has_all_its_trips(shared, tmp_path):
    (tmp_path / "zones.csv").write_text("id,lat,lon\n" + "".join(f"{n},43.5,{n / 100 - 97}\n" for n in range(1, 25)))
    demand = read_demand(shared / "data/omx/SiouxFalls.omx", Settings(), Reading(), tmp_path / "zones.csv")
    assert demand.count.sum() == 360_600
