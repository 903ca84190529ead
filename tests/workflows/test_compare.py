"""Today's feed against another."""

import re

import pytest

from rlpp_gtfs import InputError
from rlpp_gtfs.city.clock import format_time
from tests.feeds import read_csv, rows
from tests.village import DATE
from tests.workflows.riverside import (
    ROUTES,
    WINDOW,
    add_route,
    empty_feed,
    minutes,
    run_command,
    summary_in,
    todays_feed,
    trips,
)


def assert_no_change(result):
    summary = result.summary
    assert summary["journeys"] == summary["today"]["journeys"]
    assert set(result.lines.status) == {"unchanged"}
    assert summary["routes_dropped"] == []
    assert [name for name, value in summary["changes"].items() if value] == ["routes_unchanged"]
    assert not result.comparison.change.any()


def rename(feed, names):
    """Replace whole cells in all of a feed's tables at once."""
    for name, table in feed.files.items():
        feed.files[name] = [
            ",".join(names.get(cell, cell) for cell in row.split(",")) for row in table
        ]


def test_a_feed_shows_no_change_against_itself_even_with_the_planners_own_lines(riverside):
    result = riverside.compare(riverside.gtfs, lines={"Spine": ["North", "South"]})
    assert len(result.lines) == 3
    assert_no_change(result)


def test_the_same_trips_show_no_change_under_swapped_ids(riverside, tmp_path):
    today = todays_feed(tmp_path / "today")
    other = todays_feed(tmp_path / "other")
    for feed in today, other:
        feed.files["transfers"] = [
            "from_stop_id,to_stop_id,from_route_id,transfer_type,min_transfer_time",
            "D3,D3,West,2,400",
        ]
    names = {"West": "East", "East": "North", "North": "9", "D3": "A1", "A1": "D3", "G1": "new"}
    rename(other, names | {f"t{number}": f"run{99 - number}" for number in range(99)})
    assert_no_change(riverside.compare(other.write(), gtfs=today.write()))


def test_the_same_trips_show_no_change_as_frequencies_whether_exact_or_not(riverside, tmp_path):
    other = empty_feed(tmp_path / "other")
    repeats = ["trip_id,start_time,end_time,headway_secs,exact_times"]
    for (route_id, stops), exact_times in zip(ROUTES.items(), ["1", "0", "", "1"], strict=True):
        other.route(route_id)
        for direction, first_min in enumerate([0, 12]):
            other.trips(route_id, stops.split()[:: 1 - 2 * direction], [0], direction)
            start = format_time(7 * 3600 + 60 * first_min)
            repeats.append(f"t{len(repeats)},{start},09:00:00,1200,{exact_times}")
    other.files["frequencies"] = repeats
    assert_no_change(riverside.compare(other.write()))


def test_the_command_says_who_gains_and_loses_by_a_feed_drawn_by_hand(riverside, tmp_path):
    other = todays_feed(tmp_path / "other", South=None, North=None, West="A1 B1 C1 D1 D2 D3")
    add_route(other, "Top", "A1 B1 C1 D1 E1 F1 G1", headway_min=10)
    # Here the id A1 goes to a new stop, and the stop that had it gets another.
    rename(other, {"A1": "corner", "B1": "A1"})
    out = tmp_path / "out"
    trips().to_csv(riverside.demand, index=False)
    printed = run_command(
        *("compare", "--gtfs", riverside.gtfs, "--with", other.write(), "--date", DATE),
        *("--demand", riverside.demand, "--window", WINDOW, "--out", out),
    )
    statuses = read_csv(out / "route_changes.csv").set_index("route_id").status.to_dict()
    assert statuses == {
        "Top": "new",
        "West": "changed",
        "East": "unchanged",
        "North": "dropped",
        "South": "dropped",
    }
    assert len(rows(out / "gtfs.zip", "stops")) == 13
    assert "Routes North, South no longer run." in printed
    assert re.search(r"Warning: riders would be worse off, as .* lose every stop", printed)
    by_group = read_csv(out / "journeys/comparison.csv").set_index(["measure", "group"])
    assert float(by_group.change["perceived_min", "south"]) > 0
    assert float(by_group.change["perceived_min", "north"]) < 0
    assert float(by_group.plan["stranded_share", "north"]) > 0  # those of A2 and A3 at least


def test_several_feeds_with_no_service_on_the_date_are_read_on_their_own(riverside, tmp_path):
    north = todays_feed(tmp_path / "north", South=None)
    south = todays_feed(tmp_path / "south", West=None, East=None, North=None)
    for feed in north, south:
        rename(feed, {"20260302": "20270301", "20260403": "20270402"})
    other = [south.write(), north.write()]
    with pytest.raises(InputError, match=r"The other feed: .*2026-03-04.*other_date"):
        riverside.compare(other)
    assert_no_change(riverside.compare(other, other_date="2027-03-03"))


def test_routes_that_share_buses_in_the_other_feed_stay_apart(riverside, tmp_path):
    today = empty_feed(tmp_path / "today")
    other = empty_feed(tmp_path / "other")
    for feed, block in (today, ""), (other, "bus"):
        feed.route("up", "1", "Hill")
        feed.route("down", "2", "Dale")
        feed.trips("up", ["A1", "B1", "C1", "D1"], range(0, 60, 20), block=block)
        feed.trips("down", ["D1", "C3", "B3", "A1"], range(10, 60, 20), block=block)
    assert [len(feed.read().routes) for feed in (today, other)] == [2, 1]
    result = riverside.compare(other.write(), gtfs=today.write())
    assert result.lines.status.tolist() == ["unchanged"] * 2
    assert any("Only the other feed has blocks" in text for text in result.summary["remarks"])


def test_an_exported_plan_gives_back_its_own_figures(riverside, planned):
    plan = summary_in(planned)
    again = riverside.compare(planned / "gtfs.zip").summary
    assert minutes(again) < minutes(again["today"])
    assert again["journeys"] == pytest.approx(plan["journeys"])
    assert again["changes"] == pytest.approx(plan["changes"])
    assert again["revenue_hours"] == pytest.approx(plan["revenue_hours"])
    assert again["fleet"] == plan["fleet"]


def test_a_plan_beside_a_locked_route_keeps_its_transfer_rules_and_its_fleet(riverside, tmp_path):
    today = todays_feed(tmp_path / "today", North=None)
    today.route("North")
    today.trips("North", ["D1", "D2", "D3"], [0], block="bus")
    today.trips("North", ["D3", "D2", "D1"], [6], 1, block="bus")
    today.files["transfers"] = [
        "from_stop_id,to_stop_id,transfer_type,min_transfer_time",
        *(f"{stop},{stop},2,420" for stop in ("D1", "D3", "A3", "G3", "G4")),
    ]
    inputs = {"gtfs": today.write(), "routes": {"North": {"lock": True}}}
    plan = riverside.plan(**inputs, out=tmp_path / "out").summary
    again = riverside.compare(tmp_path / "out/gtfs.zip", **inputs).summary
    assert plan["validation"] == {"errors": {}, "warnings": {}}
    assert "D3" in {row["to_stop_id"] for row in rows(tmp_path / "out/gtfs.zip", "transfers")}
    assert again["journeys"] == pytest.approx(plan["journeys"])
    assert again["fleet"] <= plan["fleet"] <= plan["today"]["fleet"]
