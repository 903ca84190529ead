import datetime
import shutil
import zipfile

import pytest

from rlpp_gtfs import InputError, inspect_feed
from rlpp_gtfs.city.clock import Window
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.inputs.files import Reading
from rlpp_gtfs.inputs.gtfs.schedule import Schedule
from rlpp_gtfs.inputs.gtfs.service import service_in
from tests.feeds import edit, notices, table


@pytest.fixture
def feed(town):
    return town / "gtfs"


def read(path, date=None, window="07:00-08:00", notes=None):
    day, reading = date and datetime.date.fromisoformat(date), Reading(notes or Notes())
    return service_in([Schedule(path, reading, day)], day, Window.parse(window), reading.notes)


def bus(path, *args, **kwargs):
    """Return the direction, departures and stops of each of the bus route's patterns."""
    patterns = read(path, *args, **kwargs).routes[0].patterns
    return [
        (each.direction, each.departures_today, " ".join(stop.id for stop in each.stops))
        for each in patterns
    ]


BOTH_WAYS = [(0, 2, "A B NA D E"), (1, 2, "E D NA B A")]


def test_frequencies_are_expanded_before_the_window_is_applied(feed):
    assert bus(feed) == BOTH_WAYS
    assert bus(feed, "2026-01-10") == [(0, 1, "A B NA D E")]


def test_the_busiest_day_counts_departures_and_not_rows(feed):
    edit(feed / "trips.txt", "R,NA,train", "R,sat,train")
    edit(feed / "trips.txt", "007,NA,west,1", "007,sat,unused,1")
    assert read(feed).date == datetime.date(2026, 1, 5)


def test_a_zip_may_nest_its_files_among_litter(feed, tmp_path):
    with zipfile.ZipFile(tmp_path / "FEED.ZIP", "w") as archive:
        for file in feed.iterdir():
            archive.write(file, f"a/b/{file.name}")
            archive.writestr(f"__MACOSX/a/b/._{file.name}", b"\0\5")
        archive.writestr("a/b/shapes.txt", "\n")
    assert bus(tmp_path / "FEED.ZIP") == BOTH_WAYS


def test_directions_are_paired_from_the_stops_when_the_feed_gives_none(feed):
    edit(feed / "trips.txt", "direction_id", "other")
    assert bus(feed) == BOTH_WAYS


def test_calendar_dates_alone_are_enough(feed):
    (feed / "calendar.txt").unlink()
    (feed / "calendar_dates.txt").write_text("service_id,date,exception_type\nNA,20260704,1\n")
    assert (read(feed).date, bus(feed)) == (datetime.date(2026, 7, 4), BOTH_WAYS)


def test_a_window_after_midnight_takes_the_previous_days_late_trips(feed):
    edit(feed / "frequencies.txt", "east,06:00:00,10:00:00", "east,23:00:00,25:30:00")
    assert bus(feed, "2026-01-10", "00:00-02:00") == [(0, 3, "A B NA D E")]
    assert bus(feed, "2026-01-09", "23:30-01:00") == [(0, 3, "A B NA D E")]


def test_blank_times_are_spread_along_the_shape(feed):
    edit(
        feed / "trips.txt", "direction_id\n007,NA,east,0", "direction_id,shape_id\n007,NA,east,0,s"
    )
    points = ["47,10", "47.008995,10", "47.008995,10.0131482", "47,10.0131482", "47,10.0525928"]
    rows = [f"s,{point},{sequence}" for sequence, point in enumerate(points)]
    (feed / "shapes.txt").write_text(
        "\n".join(["shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence", *rows[::-1]])
    )
    assert read(feed).routes[0].patterns[0].elapsed_s == pytest.approx(
        [0, 360, 480, 600, 720], abs=0.5
    )


def test_orphan_rows_and_useless_trips_are_dropped_and_counted(feed):
    with (feed / "stop_times.txt").open("a") as file:
        file.write("ghost,07:00:00,07:00:00,A,1\neast,,,nowhere,15\nstub,07:00:00,07:00:00,A,1\n")
    with (feed / "trips.txt").open("a") as file:
        file.write("007,NA,stub,0\ngone,NA,lost,0\n")
    notes = Notes()
    assert bus(feed, notes=notes) == BOTH_WAYS
    assert [sum(notes.dropped[kind].values()) for kind in ("feed stop times", "feed trips")] == [
        2,
        2,
    ]


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        (
            "stop_times",
            "00:12:00,00:12:00",
            "noon,noon",
            "stop_times.txt, line 6: arrival_time is 'noon'",
        ),
        ("calendar", "20260130", "2026-01-30", "calendar.txt, line 2: end_date"),
        ("calendar", "2026013", "2025013", "no trip runs on any date"),
        ("stops", "B,Bridge", "A,Bridge", "stops.txt, line 3: stop_id is 'A'"),
        ("frequencies", "1800", "0", "headway_secs is '0'"),
    ],
)
def test_a_damaged_feed_is_refused_by_file_and_line(feed, name, old, new, message):
    edit(feed / f"{name}.txt", old, new)
    with pytest.raises(InputError, match=message):
        read(feed)


def test_a_folder_without_the_tables_names_them(town):
    (town / "empty").mkdir()
    with pytest.raises(InputError, match=r"agency\.txt, stops\.txt"):
        read(town / "empty")


def test_inspect_counts_the_days_departures_and_those_that_planning_skips(feed):
    edit(
        feed / "stop_times.txt",
        "stop_sequence",
        "stop_sequence,location_id,start_pickup_drop_off_window",
    )
    with (feed / "stop_times.txt").open("a") as file:
        file.write("dial,,,,1,zone,08:00:00\ndial,,,,2,zone,08:00:00\neast,,,,15,detour,00:01:00\n")
    with (feed / "trips.txt").open("a") as file:
        file.write("007,NA,dial,0\n")
    facts = inspect_feed(feed, date="2026-01-06")
    assert (facts["date"], facts["departures"], facts["last_departure"]) == (
        "2026-01-06",
        18,
        "09:30:00",
    )
    assert (facts["departures_by_mode"], facts["departures_skipped"]) == (
        {"bus": 17, "rail": 1},
        {"are flexible": 1},
    )
    assert bus(feed) == BOTH_WAYS


def test_a_date_with_no_service_names_dates_that_have_some(feed):
    with pytest.raises(
        InputError, match=r"nothing runs on 2026-01-11.* 2026-01-09, 2026-01-10, 2026-01-12"
    ):
        read(feed, "2026-01-11")


def test_a_calendar_that_never_ends_is_read(feed):
    edit(feed / "calendar.txt", "20260130", "99991231")
    assert bus(feed, "2090-01-02") == BOTH_WAYS


def test_a_service_that_only_calendar_dates_names_runs_too(feed):
    edit(feed / "trips.txt", "R,NA", "R,extra")
    (feed / "calendar_dates.txt").write_text(
        "service_id,date,exception_type\nextra,20260107,1\nNA,20260108,2\n"
    )
    assert (read(feed).date, len(read(feed).routes)) == (datetime.date(2026, 1, 7), 2)
    with pytest.raises(InputError, match="nothing runs on 2026-01-08"):
        read(feed, "2026-01-08")


@pytest.mark.parametrize(
    ("route_type", "status", "capacity"),
    [(700, "unchanged", 140), (714, "kept", 140), (800, "kept", 140), (109, "kept", 1200)],
)
def test_extended_route_types_tell_buses_from_the_rest(
    plan_town, feed, route_type, status, capacity
):
    edit(feed / "routes.txt", "East End,3", f"East End,{route_type}")
    line = (
        plan_town(buses=1, candidates="candidates.csv" if status == "kept" else None)
        .lines.set_index("route_id")
        .loc["007"]
    )
    assert (line.status, line.capacity) == (status, capacity)


def test_a_loop_is_one_direction_that_needs_no_way_back(plan_town, feed):
    edit(feed / "trips.txt", "007,NA,west,1\n", "")
    edit(
        feed / "stop_times.txt",
        "east,00:12:00,00:12:00,E,50",
        "east,,,E,50\neast,00:24:00,00:24:00,A,60",
    )
    plan = plan_town(budget="1h")
    assert plan.cost == 2 * 27 * 60
    assert plan.assignments.set_index("trip_id").loc[
        "007", ["board_sequence", "alight_sequence"]
    ].tolist() == [5, 6]


def test_a_stop_that_forbids_boarding_is_not_boarded_and_stays_so(plan_town, feed, tmp_path):
    edit(
        feed / "stop_times.txt",
        "stop_sequence\neast,00:00:00,00:00:00,A,10",
        "stop_sequence,pickup_type\neast,00:00:00,00:00:00,A,10,1",
    )
    riders = plan_town(buses=2, out=tmp_path).assignments.set_index("trip_id")
    assert riders.loc["end-to-end", ["board_sequence", "feeder_s"]].tolist() == pytest.approx(
        [2, 100], abs=0.1
    )
    assert table(tmp_path, "stop_times").pickup_type.tolist()[:2] == ["1", "0"]


def test_two_feeds_with_the_same_ids_stay_apart(plan_town, feed, town, tmp_path):
    north = shutil.copytree(feed, town / "north")
    edit(north / "stops.txt", ",47.0,", ",47.1,")
    edit(north / "stops.txt", ",47.0005,", ",47.1005,")
    plan = plan_town(gtfs=[feed, north], buses=1, out=tmp_path)
    assert plan.lines.set_index("route_id").status.to_dict() == {
        "007": "unchanged",
        "R": "kept",
        "north:007": "kept",
        "north:R": "kept",
    }
    stops = table(tmp_path, "stops").set_index("stop_id").stop_lat
    assert (stops["NA"], stops["north:NA"]) == ("47.0", "47.1")
    assert table(tmp_path, "routes").agency_id.nunique() == 2
    assert notices(tmp_path, tmp_path / "report") == set()


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("calendar", "2026", "2027", "no day of service in common"),
        ("agency", "Vienna", "Lisbon", "time zone"),
    ],
)
def test_feeds_that_do_not_belong_together_are_refused(
    plan_town, feed, town, name, old, new, message
):
    edit(shutil.copytree(feed, town / "other") / f"{name}.txt", old, new)
    with pytest.raises(InputError, match=message):
        plan_town(gtfs=[feed, town / "other"])


def test_blank_times_at_the_end_continue_the_trips_pace(feed):
    edit(feed / "stop_times.txt", "\neast,00:12:00,00:12:00,E", "\neast,,,E")
    edit(feed / "stop_times.txt", "\neast,,,NA", "\neast,00:04:00,00:04:00,NA")
    assert read(feed).routes[0].patterns[0].elapsed_s == pytest.approx(
        [0, 120, 240, 360, 480], abs=0.5
    )


def test_both_ways_under_one_direction_id_are_told_apart(feed):
    edit(feed / "trips.txt", "west,1", "west,0")
    assert bus(feed) == BOTH_WAYS


def test_trips_of_an_unknown_service_are_counted(feed):
    edit(feed / "trips.txt", "R,NA", "R,na")
    assert inspect_feed(feed)["dropped"] == {
        "feed trips": {"name a service that is in no calendar": 1}
    }
