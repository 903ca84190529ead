import pytest

from rlpp_gtfs import InputError, Settings, evaluate, inspect_feed, plan
from tests.feeds import days, departures
from tests.village import DATE, TWO_WAY, Village

FREQUENCIES = "trip_id,start_time,end_time,headway_secs"


@pytest.fixture
def village(tmp_path):
    village = Village(tmp_path / "gtfs")
    village.route("1")
    village.both_ways()
    return village


def starts_min(village, **changes):
    """Return the minutes after 07:00 at which buses leave in the first direction."""
    return [time / 60 - 420 for time in village.read(**changes).routes[0].patterns[0].starts_s]


@pytest.mark.parametrize("name", ["agency", "stops", "routes", "trips", "calendar"])
def test_a_repeated_row_is_left_out_and_counted(village, name):
    village.files[name].append(village.files[name][1])
    assert village.lines() == {"1": TWO_WAY}
    assert village.notes.dropped == {f"rows of {name}.txt": {"repeat an earlier row": 1}}


def test_a_stop_repeated_with_other_digits_is_no_conflict(village):
    village.files["stops"].append("A,Stop A,47.000,10.00000,0,")
    assert village.lines() == {"1": TWO_WAY}


@pytest.mark.parametrize(
    ("name", "row", "message"),
    [
        ("stops", "A,Stop A,47.1,10.0,,", "line 14: stop_id is 'A'. Line 2 .* another stop_lat"),
        ("routes", "1,V,1,,0", "line 3: route_id is '1'. Line 2 .* another route_type"),
        ("calendar", "week,1,1,0,1,1,0,0,20260302,20260403", "line 3: wednesday .* Line 2"),
    ],
)
def test_rows_that_conflict_are_both_named(village, name, row, message):
    village.files[name].append(row)
    with pytest.raises(InputError, match=message):
        village.read()


def test_calendar_rows_that_differ_on_other_days_draw_a_remark(village):
    village.files["calendar"].append("week,1,1,1,1,1,1,0,20260302,20260403")
    assert village.lines() == {"1": TWO_WAY}
    assert "line 3: an earlier row says otherwise" in village.notes.remarks[0]


def test_a_trip_under_two_services_counts_once(village):
    village.files["calendar"].append("extra,1,1,1,1,1,1,1,20260302,20260403")
    village.trips("1", "ABCDE", [0, 25], service="extra")
    assert starts_min(village) == [0, 20, 25, 40]
    assert inspect_feed(village.folder)["departures_skipped"] == {"repeat another trip": 1}


def test_two_blocks_that_run_together_are_two_buses(village):
    village.trips("1", "ABCDE", [5, 45], block="first")
    village.trips("1", "ABCDE", [5, 50], block="relief")
    assert starts_min(village) == [0, 5, 5, 20, 40, 45, 50]


def test_a_trip_in_two_feeds_counts_once_whatever_its_ids(village, tmp_path):
    region = Village(tmp_path / "region")
    region.route("x")
    region.route("y")
    region.both_ways("x", "x")
    region.both_ways("y", "y", "PQR")
    assert list(village.lines(region)) == ["1", "y"]
    assert village.notes.dropped["feed departures"] == {"are in an earlier feed too": 6}


def test_last_nights_trip_is_found_on_a_day_off_and_counts_once(village):
    village.trips("1", "ABCDE", [18 * 60])
    night = {"date": "2026-03-07", "window": "00:30-02:00"}
    assert starts_min(village, **night) == [-360]
    village.trips("1", "ABCDE", [-360])
    assert starts_min(village, **night | {"date": DATE}) == [-360]


@pytest.mark.parametrize(
    ("service_day", "date", "hour", "clock_hour"),
    [
        ("20260328", "2026-03-29", 25, 1),
        ("20260328", "2026-03-29", 26, 3),
        ("20260329", "2026-03-29", 1, 0),
        ("20260329", "2026-03-29", 4, 4),
        ("20261024", "2026-10-25", 28, 3),
    ],
)
def test_times_count_from_noon_when_the_clocks_change(village, service_day, date, hour, clock_hour):
    village.files["calendar_dates"] = ["service_id,date,exception_type", f"night,{service_day},1"]
    village.trips("1", "ABCDE", [60 * (hour - 7)], service="night")
    assert starts_min(village, date=date, window="00:00-06:00") == [60 * (clock_hour - 7)]


@pytest.mark.parametrize(
    ("spans", "expected"),
    [
        (["07:00:00,08:00:00,1200"] * 2, [0, 20, 40]),
        (["07:00:00,07:41:00,1200", "07:20:00,08:00:00,1200"], [0, 20, 40]),
        (["07:00:00,08:00:00,1200", "07:15:00,07:35:00,600"], [0, 15, 25, 40]),
        (["07:00:00,01:00:00,1800"], [0, 30]),
    ],
)
def test_rows_of_frequencies_never_count_twice(village, spans, expected):
    village.files["trips"] = village.files["trips"][:2]
    village.files["frequencies"] = [FREQUENCIES, *(f"t1,{span}" for span in spans)]
    assert starts_min(village) == expected


def test_a_frequency_that_ends_before_it_starts_by_day_is_refused(village):
    village.files["frequencies"] = [FREQUENCIES, "t1,10:00:00,08:00:00,600"]
    with pytest.raises(InputError, match="line 2: end_time"):
        village.read()


def call_at_stations(village):
    """Make the first trip call at the station of C and R, and turn D into a bare station."""
    stops = village.files["stops"]
    stops.insert(1, "hub,Hub,47.0,10.0132,1,")
    for number, row in enumerate(stops):
        ending = {"C": "0,hub", "R": "0,hub", "D": "1,"}.get(row.split(",")[0])
        stops[number] = row.removesuffix(",") + ending if ending else row
    stops[2:] = stops[:1:-1]
    calls = village.files["stop_times"]
    calls[3] = calls[3].replace(",C,", ",hub,")


def test_a_call_at_a_station_moves_to_its_routes_platform(village):
    call_at_stations(village)
    assert village.lines() == {"1": TWO_WAY}


@pytest.mark.parametrize("route_type", [708, 712, 715])
def test_routes_that_are_not_for_the_public_are_left_out(village, route_type):
    village.route("closed", route_type=route_type)
    village.trips("closed", "PQR", [0])
    assert list(village.lines()) == ["1"]
    assert sum(village.notes.dropped["feed trips"].values()) == 1


def test_transfers_hold_for_each_platform_and_bad_rows_are_counted(village):
    call_at_stations(village)
    village.files["transfers"] = [
        "from_stop_id,to_stop_id,transfer_type,min_transfer_time",
        "C,A,2,30",
        "hub,A,2,120",
        "A,nowhere,0,",
        "A,B,2,soon",
    ]
    found = {(each.from_stop, each.to_stop, each.seconds) for each in village.read().transfers}
    assert found == {("C", "A", 30), ("R", "A", 120)}
    assert sum(village.notes.dropped["rows of transfers.txt"].values()) == 2


@pytest.mark.parametrize("merge", [False, True])
def test_a_mended_feed_is_exported_valid(village, tmp_path, merge):
    call_at_stations(village)
    village.files["agency"][1:] = [",Village Bus,,", "W,Other Bus,example.org,Europe/Vienna"] * 2
    village.files["frequencies"] = [
        FREQUENCIES,
        "t1,20:00:00,01:00:00,1200",
        "t1,21:00:00,22:00:00,600",
    ]
    for name in "stops", "calendar", "stop_times":
        village.files[name].append(village.files[name][-1])
    settings = Settings(date=DATE, window="07:00-08:00", merge=merge, detour_allowance_s=3600)
    inputs = {"gtfs": village.write(), "demand": village.demand("AE"), "settings": settings}
    summary = evaluate(**inputs, out=tmp_path / "out").summary
    assert summary["validation"]["errors"] == {}
    assert summary["trips_served"] == 10
    assert inspect_feed(village.folder)["repairs"]["agency.txt: filled a blank agency_id"] == 1


def test_a_plan_for_last_nights_trips_is_merged_on_a_day_off(village, tmp_path):
    village.trips("1", "ABCDE", [18 * 60])
    rules = {"1": {"headway_min": 30}}
    settings = Settings(
        date="2026-03-07",
        window="01:00-02:00",
        routes=rules,
        buses=2,
        merge=True,
        detour_allowance_s=3600,
    )
    plan(gtfs=village.write(), demand=village.demand("AE"), settings=settings, out=tmp_path / "out")
    before = departures(village.folder, days("2026-03-02", 7))
    after = departures(tmp_path / "out/gtfs.zip", days("2026-03-02", 7))
    assert [(date.day, start / 3600) for date, _, start, _ in before - after] == [(6, 25)]
    assert [(date.day, start / 3600) for date, _, start, _ in after - before] == [(7, 1), (7, 1.5)]
