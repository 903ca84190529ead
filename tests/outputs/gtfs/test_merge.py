import datetime
import shutil
import zipfile

import pytest

from rlpp_gtfs import InputError
from tests.feeds import append, days, departures, edit, notices, rows, table

JANUARY = days("2026-01-01", 35)
HOUR = 3600


@pytest.fixture
def feed(town):
    """High Street's feed with a holiday, a station, fares, transfers, translations and notes."""
    folder = town / "gtfs"
    lines = (folder / "stops.txt").read_text(encoding="utf-8").splitlines()
    stops = [
        f"{lines[0]},location_type,parent_station,shelter",
        f"{lines[1]},0,hub,007",
        *(f"{line},,," for line in lines[2:]),
    ]
    files = {
        "stops.txt": "\n".join([*stops, "hub,Abbey Hub,47.0,10.0,1,,"]),
        "calendar_dates.txt": "service_id,date,exception_type\nNA,20260114,2\nsat,20260114,1",
        "fare_attributes.txt": "fare_id,price,currency_type,payment_method,transfers\n"
        "f,1.50,EUR,0,0",
        "fare_rules.txt": "fare_id,route_id\nf,007",
        "transfers.txt": "from_stop_id,to_stop_id,from_trip_id,to_trip_id,transfer_type\n"
        "A,R1,west,train,1\nA,R1,extra,train,1\nA,R1,,,0",
        "feed_info.txt": "feed_publisher_name,feed_publisher_url,feed_lang\nUs,https://example.org,en",
        "translations.txt": "table_name,field_name,language,translation,record_id\n"
        "trips,trip_headsign,de,Abtei,extra\nstops,stop_name,de,Abtei,A",
        "depot_notes.txt": "anything\r\nat all ",
    }
    for name, text in files.items():
        (folder / name).write_bytes(f"{text}\n".encode())
    append(folder / "trips.txt", "007,NA,extra,1")
    append(folder / "stop_times.txt", "extra,07:40:00,07:40:00,E,1", "extra,07:52:00,07:52:00,A,2")
    return folder


def differences(feed, out, dates=JANUARY):
    before, after = departures(feed, dates), departures(out / "gtfs.zip", dates)
    return before - after, after - before


@pytest.mark.parametrize("explicit", [False, True])
def test_only_the_replanned_route_changes_and_only_in_the_window_on_days_like_the_planned_one(
    plan_town, feed, tmp_path, explicit
):
    plan_town(buses=3, capacity=10, merge=True, explicit_trips=explicit, out=tmp_path)
    removed, added = differences(feed, tmp_path)
    weekdays = {date for date in days("2026-01-05", 26) if date.weekday() < 5 and date.day != 14}
    assert {date for date, *_ in removed} == {date for date, *_ in added} == weekdays
    assert all(
        route == "007" and 7 * HOUR <= start < 8 * HOUR for _, route, start, _ in removed + added
    )
    after = departures(tmp_path / "gtfs.zip", days("2026-01-05", 1))
    assert (
        sum(
            count
            for (_, route, start, _), count in after.items()
            if route == "007" and 7 * HOUR <= start < 8 * HOUR
        )
        == 12
    )
    assert notices(tmp_path, tmp_path / "report", errors_only=True) == set()


def test_everything_else_survives_and_no_reference_dangles(plan_town, feed, tmp_path):
    plan = plan_town(
        candidates="candidates.csv",
        routes={"007": {"forbid": True}},
        buses=2,
        merge=True,
        out=tmp_path,
    )
    with zipfile.ZipFile(tmp_path / "gtfs.zip") as archive:
        for name in "agency", "fare_attributes", "fare_rules", "feed_info", "depot_notes":
            assert archive.read(f"{name}.txt") == (feed / f"{name}.txt").read_bytes()
    assert rows(tmp_path / "gtfs.zip", "stops")[:8] == rows(feed, "stops")
    assert table(tmp_path, "routes").route_id.tolist() == ["007", "R", "X"]
    assert table(tmp_path, "transfers").from_trip_id.tolist() == ["west", ""]
    assert table(tmp_path, "translations").record_id.tolist() == ["A"]
    assert any("new routes have none yet" in remark for remark in plan.summary["remarks"])
    assert notices(tmp_path, tmp_path / "report", errors_only=True) == set()


def test_a_daily_trip_keeps_its_weekends_with_its_transfers_for_as_long_as_it_ran(
    plan_town, feed, tmp_path
):
    edit(
        feed / "calendar.txt",
        "NA,1,1,1,1,1,0,0,20260105,20260130",
        "NA,1,1,1,1,1,1,1,20260105,20991231",
    )
    plan_town(date="2026-01-06", buses=3, capacity=10, merge=True, out=tmp_path)
    removed, added = differences(feed, tmp_path, JANUARY + days("2090-06-01", 7))
    assert all(
        date.weekday() < 5 and 7 * HOUR <= start < 8 * HOUR for date, _, start, _ in removed + added
    )
    assert {date.year for date, *_ in added} == {2026, 2090}
    assert len(table(tmp_path, "transfers")) == 4
    assert notices(tmp_path, tmp_path / "report", errors_only=True) == set()


def test_a_window_after_midnight_takes_the_trips_of_the_day_before(plan_town, feed, town, tmp_path):
    edit(feed / "frequencies.txt", "06:00:00,10:00:00", "23:00:00,26:00:00")
    edit(town / "trips.csv", ",07:", ",00:")
    plan_town(
        date="2026-01-06", window="00:00-01:00", buses=3, capacity=10, merge=True, out=tmp_path
    )
    removed, added = differences(feed, tmp_path)
    assert all(24 * HOUR <= start < 25 * HOUR for _, _, start, _ in removed)
    assert {date + datetime.timedelta(1) for date, *_ in removed} == {date for date, *_ in added}
    assert {date.weekday() for date, *_ in added} == {1, 2, 3, 4}


def test_a_merged_feed_can_be_merged_into_again(plan_town, feed, tmp_path):
    plan_town(buses=3, capacity=10, merge=True, explicit_trips=True, out=tmp_path / "first")
    plan_town(
        gtfs=tmp_path / "first/gtfs.zip", window="07:30-08:30", buses=1, merge=True, out=tmp_path
    )
    removed, added = differences(tmp_path / "first/gtfs.zip", tmp_path)
    assert removed
    assert all(7.5 * HOUR <= start < 8.5 * HOUR for _, _, start, _ in removed + added)
    assert table(tmp_path, "trips").trip_id.is_unique
    assert notices(tmp_path, tmp_path / "report", errors_only=True) == set()


def test_an_unchanged_route_is_left_alone_and_its_riders_name_the_feeds_own_calls(
    plan_town, town, tmp_path
):
    riders = plan_town(merge=True, out=tmp_path).assignments.set_index("trip_id")
    with zipfile.ZipFile(tmp_path / "gtfs.zip") as archive:
        assert {name: archive.read(name) for name in archive.namelist()} == {
            file.name: file.read_bytes() for file in (town / "gtfs").iterdir()
        }
    assert riders.loc[
        "end-to-end", ["gtfs_trip_id", "board_sequence", "alight_sequence"]
    ].tolist() == ["east", 10, 50]


def test_a_feed_in_a_subfolder_and_a_code_page_comes_out_at_the_root_in_utf8(
    plan_town, feed, town, tmp_path
):
    (feed / "stops.txt").write_bytes(
        (feed / "stops.txt").read_text(encoding="utf-8").encode("cp1252")
    )
    plan_town(
        gtfs=shutil.make_archive(town / "nested", "zip", town, "gtfs"),
        buses=2,
        merge=True,
        out=tmp_path,
    )
    assert "Café Castle" in table(tmp_path, "stops").stop_name.tolist()


def test_of_several_feeds_only_the_first_is_replanned_and_written(plan_town, feed, town, tmp_path):
    other = shutil.copytree(feed, town / "other")
    edit(other / "frequencies.txt", "06:00:00", "06:10:00")
    plan = plan_town(gtfs=[feed, other], buses=2, merge=True, out=tmp_path)
    assert plan.lines.set_index("route_id").kept_because["other:007"] == "is in another feed"
    assert table(tmp_path, "routes").route_id.tolist() == ["007", "R"]
    with pytest.raises(InputError, match="no feed to merge"):
        plan_town(gtfs=None, merge=True, buses=2)


def test_a_day_with_one_extra_trip_among_many_is_planned_too(plan_town, feed, tmp_path):
    edit(feed / "frequencies.txt", ",1800", ",600")
    append(feed / "calendar.txt", "friday,0,0,0,0,1,0,0,20260105,20260130")
    append(feed / "trips.txt", "007,friday,late,1")
    append(feed / "stop_times.txt", "late,07:55:00,07:55:00,E,1", "late,08:07:00,08:07:00,A,2")
    plan = plan_town(buses=1, merge=True, out=tmp_path)
    assert any(
        "19 days like 2026-01-09" in remark and "keep it: 1." in remark
        for remark in plan.summary["remarks"]
    )


def test_a_route_that_only_runs_more_often_keeps_what_its_trips_say(plan_town, town, tmp_path):
    for name, column, value in (
        ("trips", "wheelchair_accessible", "1"),
        ("stop_times", "drop_off_type", "3"),
    ):
        header, *lines = (town / f"gtfs/{name}.txt").read_text().splitlines()
        (town / f"gtfs/{name}.txt").write_text(
            "\n".join([f"{header},{column}", *(f"{line},{value}" for line in lines)])
        )
    plan_town(buses=2, merge=True, explicit_trips=True, out=tmp_path)
    assert set(table(tmp_path, "trips").wheelchair_accessible) == {"1"}
    assert set(table(tmp_path, "stop_times").drop_off_type) == {"3"}


def test_a_folders_other_files_stay_out_and_a_station_is_never_called_at(
    plan_town, feed, town, tmp_path
):
    edit(town / "candidates.csv", "x1", "hub")
    shutil.copy(town / "trips.csv", feed / "trips.csv")
    (feed / ".secret").touch()
    for _ in range(2):
        plan_town(
            demand="gtfs/trips.csv",
            candidates="candidates.csv",
            routes={"007": {"forbid": True}},
            merge=True,
            out=feed / "plan",
        )
    with zipfile.ZipFile(feed / "plan/gtfs.zip") as archive:
        assert all(name.endswith(".txt") for name in archive.namelist())
    assert notices(feed / "plan", tmp_path / "report", errors_only=True) == set()


def add_friday_route(feed, start):
    append(feed / "calendar.txt", "friday,0,0,0,0,1,0,0,20260105,20260130")
    append(
        feed / "routes.txt", (feed / "routes.txt").read_text().splitlines()[1].replace("007", "F")
    )
    append(feed / "trips.txt", "F,friday,market,0")
    append(
        feed / "stop_times.txt",
        f"market,{start}:00:00,{start}:00:00,A,1",
        f"market,{start}:12:00,{start}:12:00,E,2",
    )


def test_a_route_gains_no_day_on_which_it_did_not_run(plan_town, feed, tmp_path):
    edit(feed / "frequencies.txt", ",1800", ",600")
    add_friday_route(feed, "07")
    rules = {"F": {"headway_min": 30}, "007": {"headway_min": 20}}
    plan_town(date="2026-01-09", routes=rules, merge=True, out=tmp_path)
    added = differences(feed, tmp_path)[1]
    assert {date.weekday() for date, route, *_ in added if route == "F"} == {4}
    assert {date.weekday() for date, route, *_ in added if route == "007"} == {0, 1, 2, 3, 4}


def test_each_period_is_merged_on_its_own_days(plan_town, feed, town, tmp_path):
    edit(
        feed / "frequencies.txt",
        "east,06:00:00,10:00:00,1800",
        "east,06:00:00,08:00:00,120\neast,09:00:00,10:00:00,3600",
    )
    add_friday_route(feed, "09")
    append(town / "trips.csv", "later,47.0,10.0,47.0,10.0525928,09:10:00,5")
    periods = {"peak": {"window": "07:00-08:00"}, "late": {"window": "09:00-10:00"}}
    plan_town(
        date="2026-01-09",
        periods=periods,
        routes={"007": {"headway_min": 20}},
        buses=4,
        merge=True,
        out=tmp_path,
    )
    removed, added = differences(feed, tmp_path)
    assert {date.weekday() for date, _, start, _ in removed + added if start < 8 * HOUR} == {
        0,
        1,
        2,
        3,
        4,
    }
    assert {date.weekday() for date, _, start, _ in removed + added if start >= 9 * HOUR} == {4}
    assert notices(tmp_path, tmp_path / "report", errors_only=True) == set()
