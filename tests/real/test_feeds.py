"""Feeds and demand files that have broken other tools."""

import datetime
import shutil
from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import rlpp_gtfs
from rlpp_gtfs import InputError, Settings
from rlpp_gtfs.inputs.demand.formats import read_demand
from rlpp_gtfs.inputs.files import Reading
from rlpp_gtfs.inputs.gather import Inputs, Sources
from rlpp_gtfs.service.fleet import fleet
from rlpp_gtfs.service.today import network_of
from tests.feeds import assert_runs_as_planned, days, departures, notices, rows


def second_count(feed, date):
    day, weekday = (
        date.strftime("%Y%m%d"),
        ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"][
            date.weekday()
        ],
    )
    runs = {
        row["service_id"]: row["start_date"] <= day <= row["end_date"] and row[weekday] == "1"
        for row in rows(feed, "calendar")
    }
    runs |= {
        row["service_id"]: row["exception_type"] == "1"
        for row in rows(feed, "calendar_dates")
        if row["date"] == day
    }
    repeats = Counter()
    for row in rows(feed, "frequencies"):
        start, end = (
            np.dot(list(map(int, row[key].split(":"))), (3600, 60, 1))
            for key in ("start_time", "end_time")
        )
        repeats[row["trip_id"]] += len(range(start, end, int(row["headway_secs"])))
    return sum(
        repeats.get(row["trip_id"], 1) for row in rows(feed, "trips") if runs.get(row["service_id"])
    )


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
            assert (
                facts["departures"]
                == second_count(feed, datetime.date.fromisoformat(facts["date"]))
                > 0
            ), feed.name


def assert_valid(out):
    assert_runs_as_planned(out)
    assert notices(out, out / "report") <= {
        "mixed_case_recommended_field",
        "route_long_name_contains_short_name",
    }


@pytest.mark.parametrize("feeds", [["gtfs.zip"], ["gtfs.zip", "rail-gtfs.zip"]])
def test_porto_alegre_is_planned_from_population_and_jobs(shared, tmp_path, feeds):
    folder = shared / "data/porto-alegre"
    chosen = Settings(
        date="2019-05-13", window="13:00-15:00", total_trips=5000, generate=20, rounds=1, gap=0.02
    )
    files = {
        "gtfs": [folder / name for name in feeds],
        "roads": folder / "roads.osm.pbf",
        "demand": folder / "zones.csv",
    }
    plan = rlpp_gtfs.plan(**files, settings=chosen, out=tmp_path)
    assert_valid(tmp_path)
    assert 4900 < plan.summary["trips_total"] <= 5000
    assert (plan.lines.kept_because == "not a bus").any() == (len(feeds) == 2)


def write_counts(feed, path):
    """Write some riders between stops that one trip calls at."""
    calls, rng = (
        [row for row in rows(feed, "stop_times") if row["stop_id"]],
        np.random.default_rng(0),
    )
    pairs = [(calls[row], calls[row + 4]) for row in rng.integers(len(calls) - 4, size=600)]
    lines = [
        f"{on['stop_id']},{off['stop_id']},{rng.integers(1, 6)}"
        for on, off in pairs
        if on["trip_id"] == off["trip_id"]
    ]
    path.write_text("\n".join(["origin_stop_id,destination_stop_id,count", *lines]))
    return path


@pytest.mark.parametrize(
    "name",
    [
        "cairns.zip",
        "berlin_vbb_subset.zip",
        "region-nord-v2",
        "google_sample_feed.zip",
        "vermont_rct_flex_v1.zip",
    ],
)
def test_awkward_feeds_are_merged_into_with_no_new_error_and_evaluate_to_their_plan(
    shared, tmp_path, name
):
    feed = shared / "data/feeds" / name
    date, demand = rlpp_gtfs.inspect_feed(feed)["date"], write_counts(feed, tmp_path / "od.csv")
    chosen = Settings(date=date, window="07:00-09:00", max_outside_share=1, detour_allowance_s=3600)
    today = rlpp_gtfs.evaluate(gtfs=feed, demand=demand, settings=chosen)
    # A cut makes sure that something changes.
    inputs = {
        "demand": demand,
        "settings": replace(chosen, buses=int(0.7 * today.cost), merge=True),
    }
    plan = rlpp_gtfs.plan(gtfs=feed, **inputs, out=tmp_path)
    validation = plan.summary["validation"]
    assert all(
        count <= validation["input_errors"].get(code, 0)
        for code, count in validation["errors"].items()
    )
    dates = days(date, 14)
    before, after = departures(feed, dates), departures(tmp_path / "gtfs.zip", dates)
    replanned = {
        *plan.lines.route_id[plan.lines.status == "changed"],
        *plan.summary["routes_dropped"],
    }
    differing = (before - after) + (after - before)
    assert {route for _, route, _, _ in differing} == replanned != set()
    assert all(7 * 3600 <= start < 9 * 3600 for _, _, start, _ in differing)
    again = rlpp_gtfs.evaluate(gtfs=tmp_path / "gtfs.zip", **inputs)
    assert (again.cost, again.welfare) == (plan.cost, pytest.approx(plan.welfare, rel=0.01))


@pytest.mark.parametrize(
    ("feed", "roads"), [("addison/gtfs.zip", "addison/roads.osm.gz"), ("feeds/cairns.zip", None)]
)
def test_counts_between_stops_are_planned(shared, tmp_path, feed, roads):
    feed = shared / "data" / feed
    write_counts(feed, tmp_path / "od.csv")
    chosen = Settings(window="07:00-09:00", generate=20, rounds=1, gap=0.02)
    plan = rlpp_gtfs.plan(
        gtfs=feed,
        roads=roads and shared / "data" / roads,
        demand=tmp_path / "od.csv",
        settings=chosen,
        out=tmp_path,
    )
    assert_valid(tmp_path)
    assert plan.summary["trips_served"] > 0
    assert (plan.lines.status != "kept").any()


def test_sioux_falls_has_all_its_trips(shared, tmp_path):
    (tmp_path / "zones.csv").write_text(
        "id,lat,lon\n" + "".join(f"{n},43.5,{n / 100 - 97}\n" for n in range(1, 25))
    )
    demand = read_demand(
        shared / "data/omx/SiouxFalls.omx", Settings(), Reading(), tmp_path / "zones.csv"
    )
    assert demand.count.sum() == 360_600


def todays_supply(feed, date, window):
    """Return the fleet, and each line's stops and departure times."""
    settings = Settings(date=date, window=window)
    routes = Inputs(Sources(gtfs=feed), settings).feed(settings.parsed_window).routes
    lines = [[(each.stops, each.starts_s) for each in route.patterns] for route in routes]
    network = network_of(routes, settings.parsed_window, settings)
    return fleet(network), Counter(map(frozenset, lines))


def rewritten(feed, folder, change):
    """Unpack a feed, with trips.txt and routes.txt as `change` returns them."""
    shutil.unpack_archive(feed, folder)
    names = "trips", "routes"
    for name, table in zip(
        names, change(*(pd.DataFrame(rows(feed, each)) for each in names)), strict=True
    ):
        table.to_csv(folder / f"{name}.txt", index=False)
    return folder


def test_chattanoogas_fleet_is_that_of_its_blocks_and_near_it_without_them(shared, tmp_path):
    feed = shared / "data/chattanooga/gtfs.zip"
    bare = rewritten(feed, tmp_path, lambda trips, routes: (trips.assign(block_id=""), routes))
    vehicles, lines = todays_supply(feed, "2020-02-05", "07:00-17:00")
    assert (vehicles, lines.total()) == (45, 19)
    assert todays_supply(bare, "2020-02-05", "07:00-17:00")[0] == pytest.approx(45, rel=0.1)


@pytest.mark.parametrize(
    ("name", "date"), [("porto-alegre/gtfs.zip", "2019-05-13"), ("feeds/cairns.zip", "2014-06-04")]
)
def test_a_route_for_each_direction_or_trip_changes_nothing(shared, tmp_path, name, date):
    feed = shared / "data" / name
    published = todays_supply(feed, date, "13:00-15:00")
    for column in "direction_id", "trip_id":

        def split(trips, routes, column=column):
            new_ids = trips.route_id + "/" + trips[column]
            pairs = pd.DataFrame({"route_id": trips.route_id, "new_id": new_ids}).drop_duplicates()
            routes = routes.merge(pairs).drop(columns="route_id")
            return trips.assign(route_id=new_ids), routes.rename(columns={"new_id": "route_id"})

        folder = rewritten(feed, tmp_path / column, split)
        assert todays_supply(folder, date, "13:00-15:00") == published
