import datetime
import zipfile

import pytest

from rlpp_gtfs import InputError
from rlpp_gtfs.city.clock import Window
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.inputs.gtfs import read_feed
from tests.feeds import edit


@pytest.fixture
def feed(town):
    return town / "gtfs"


def read(path, date=None, window="07:00-08:00", notes=None):
    return read_feed(path, date and datetime.date.fromisoformat(date), Window.parse(window), notes or Notes())


def bus(path, *args, **kwargs):
    """Return the direction, departures and stops of each of the bus route's patterns."""
    patterns = read(path, *args, **kwargs).routes[0].patterns
    return [(each.direction, each.departures_today, " ".join(stop.id for stop in each.stops)) for each in patterns]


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
    edit(feed / "trips.txt", "direction_id\n007,NA,east,0", "direction_id,shape_id\n007,NA,east,0,s")
    points = ["47,10", "47.008995,10", "47.008995,10.0131482", "47,10.0131482", "47,10.0525928"]
    rows = [f"s,{point},{sequence}" for sequence, point in enumerate(points)]
    (feed / "shapes.txt").write_text("\n".join(["shape_id,shape_pt_lat,shape_pt_lon,shape_pt_sequence", *rows[::-1]]))
    assert read(feed).routes[0].patterns[0].elapsed_s == pytest.approx([0, 360, 480, 600, 720], abs=0.5)


def test_orphan_rows_and_useless_trips_are_dropped_and_counted(feed):
    with (feed / "stop_times.txt").open("a") as file:
        file.write("ghost,07:00:00,07:00:00,A,1\neast,,,nowhere,15\nstub,07:00:00,07:00:00,A,1\n")
    with (feed / "trips.txt").open("a") as file:
        file.write("007,NA,stub,0\ngone,NA,lost,0\n")
    notes = Notes()
    assert bus(feed, notes=notes) == BOTH_WAYS
    assert [sum(notes.dropped[kind].values()) for kind in ("feed stop times", "feed trips")] == [2, 2]


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("stop_times", "00:12:00,00:12:00", "noon,noon", "stop_times.txt, line 6: arrival_time is 'noon'"),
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
