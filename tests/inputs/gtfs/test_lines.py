import pytest

from rlpp_gtfs import InputError, Settings, inspect_feed, plan
from rlpp_gtfs.candidates.terminals import main_patterns
from tests.feeds import days, departures, rows
from tests.village import DATE, TWO_WAY, Village


@pytest.fixture
def village(tmp_path):
    return Village(tmp_path / "gtfs")


@pytest.mark.parametrize(
    ("out", "back", "block"),
    [
        (("1", "East"), ("1", "West"), ""),
        (("11", "Abbey - End"), ("12", "End - Abbey"), ""),
        (("11", ""), ("12", ""), "bus"),
        (("11", "East"), ("12", "West"), ""),
    ],
)
def test_a_route_for_each_direction_is_one_line(village, out, back, block):
    village.route("out", *out)
    village.route("back", *back)
    village.both_ways("out", "back", block=block)
    assert village.lines() == {"out+back": TWO_WAY}
    assert "out + back" in village.notes.remarks[0]


@pytest.mark.parametrize("has_one_number", [True, False])
def test_a_route_for_each_trip_is_one_line(village, has_one_number):
    for minute in range(0, 60, 10):
        village.route(f"r{minute}", "1" if has_one_number else None)
        village.trips(f"r{minute}", "EDCBA" if minute % 20 else "ABCDE", [minute])
    assert list(village.lines().values()) == [TWO_WAY]


def test_a_route_for_a_short_turn_joins_its_line(village):
    village.route("full", "1", "Abbey - End")
    village.route("short", "1", "Abbey - Castle")
    village.both_ways("full", "full")
    village.trips("short", "ABC", [5])
    assert list(village.lines()) == ["full+short"]


def test_routes_that_share_only_a_bus_or_a_brand_stay_apart(village):
    village.route("west", "Shuttle", "West")
    village.route("east", "Shuttle", "East")
    village.trips("west", "ABC", [0], 0, "bus")
    village.trips("east", "CDE", [4], 0, "bus")
    village.trips("east", "EDC", [10], 1, "bus")
    village.trips("west", "CBA", [14], 1, "bus")
    assert list(village.lines()) == ["east", "west"]
    assert village.fleet() == 1


def test_one_number_in_two_places_is_two_lines(village):
    village.route("north", "1")
    village.route("south", "1")
    village.both_ways("north", "north", "ABC")
    village.both_ways("south", "south", "STU")
    assert list(village.lines()) == ["north", "south"]


def test_the_settings_overrule_the_joining(village):
    for route_id in "abc":
        village.route(route_id)
    village.both_ways("a", "b")
    village.trips("c", "PQR", [0])
    assert list(village.lines()) == ["a+b", "c"]
    assert list(village.lines(join_routes=False)) == ["a", "b", "c"]
    assert list(village.lines(lines={"alone": ["a"]})) == ["a", "b", "c"]
    assert list(village.lines(lines={"7": ["c", "a"]})) == ["b", "c+a"]
    with pytest.raises(InputError, match="route 'd' in line '7'"):
        village.read(lines={"7": ["a", "d"]})
    with pytest.raises(InputError, match="route 'a' twice"):
        village.read(lines={"7": ["a"], "8": ["a", "b"]})


def add_lasso(village, pause=0, back="1", direction=1):
    village.route("1")
    if back != "1":
        village.route(back)
    village.trips("1", "ABCD", range(0, 60, 20), 0, "bus")
    village.trips(back, "DSRBA", range(6 + pause, 60, 20), direction, "bus")


@pytest.mark.parametrize(("back", "direction"), [("1", 1), ("1", 0), ("2", 0)])
def test_riders_stay_aboard_round_a_loop_that_the_feed_cuts_in_two(village, back, direction):
    add_lasso(village, 1, back, direction)
    [route] = village.read().routes
    [loop] = route.patterns
    assert "".join(stop.id for stop in loop.stops) == "ABCDSRBA"
    run = loop.timetable[0]
    assert (run.arrival_s[3], run.departure_s[3], run.arrival_s[-1]) == (360, 420, 900)


def test_a_layover_or_a_ban_on_staying_aboard_ends_a_run(village, tmp_path):
    halves = {"1": [(0, "ABCD", 3), (1, "DSRBA", 3)]}
    add_lasso(village, pause=5)
    assert village.lines() == halves
    banned = Village(tmp_path / "banned")
    add_lasso(banned)
    bans = [f"t{number},t{number + 3},5" for number in (1, 2, 3)]
    banned.files["transfers"] = ["from_trip_id,to_trip_id,transfer_type", *bans]
    assert banned.lines() == halves


def test_a_bus_that_turns_back_at_once_has_ended_its_run(village):
    village.route("1")
    village.both_ways(stops="ABCDEF", block="bus")
    assert village.lines() == {"1": [(0, "ABCDEF", 3), (1, "FEDCBA", 3)]}


def main_stops(village):
    patterns = main_patterns(village.read().routes[0])
    return ["".join(stop.id for stop in pattern.stops) for pattern in patterns]


def test_a_more_frequent_short_turn_is_not_the_main_pattern(village):
    village.route("1")
    village.both_ways()
    village.trips("1", "ABC", range(1, 60, 8), 0)
    village.trips("1", "CBA", range(2, 60, 8), 1)
    assert main_stops(village) == ["ABCDE", "EDCBA"]


def test_runs_from_the_garage_are_not_the_main_pattern(village):
    village.route("1")
    village.trips("1", "PABCDE", [0, 10, 20], 0)
    village.trips("1", "ABCDE", range(50, 600, 20), 0)
    village.trips("1", "EDCBA", range(15, 600, 20), 1)
    assert main_stops(village) == ["ABCDE", "EDCBA"]


def run_inputs(village, *pairs, **changes):
    settings = Settings(
        date=DATE, window="07:00-08:00", access="walk", detour_allowance_s=3600, **changes
    )
    return {"gtfs": village.write(), "demand": village.demand(*pairs), "settings": settings}


def test_a_rule_for_either_id_holds_and_a_merged_feed_keeps_both(village, tmp_path):
    village.route("11")
    village.route("12")
    village.both_ways("11", "12", block="bus")
    rules = {"12": {"headway_min": 10}}
    inputs = run_inputs(village, "AE", "EA", routes=rules, buses=2, merge=True)
    result = plan(**inputs, out=tmp_path / "out")
    [line] = result.lines.itertuples()
    assert (line.route_id, line.joined_route_ids, line.departures) == ("11", "11 + 12", 6)
    merged = departures(tmp_path / "out/gtfs.zip", days(DATE, 1))
    assert sorted(route_id for _, route_id, _, _ in merged) == ["11"] * 6 + ["12"] * 6
    assert result.summary["validation"]["errors"] == {}
    assert (result.summary["today"]["fleet"], result.summary["fleet"]) == (1, 2)
    warning = "a fleet of 2 against 1, and 1.6 revenue hours against 0.8"
    assert any(warning in remark for remark in result.summary["remarks"])

    rules["11"] = {"lock": True}
    with pytest.raises(InputError, match="Routes 11 and 12 are one line"):
        plan(**run_inputs(village, "AE", routes=rules, lines={"1": ["11", "12"]}))
    assert list(village.lines(routes=rules)) == ["11", "12"]
    assert "kept apart as their rules differ" in village.notes.remarks[0]


def test_a_merge_replaces_both_halves_of_a_cut_loop_together(village, tmp_path):
    add_lasso(village)
    village.trips("1", "ABCD", [-3], 0, "early")
    village.trips("1", "DSRBA", [3], 1, "early")
    inputs = run_inputs(village, "CR", routes={"1": {"headway_min": 30}}, merge=True)
    result = plan(**inputs, out=tmp_path / "out")
    assert result.summary["trips_served"] == 10
    trip_ids = [row["trip_id"] for row in rows(tmp_path / "out/gtfs.zip", "trips")]
    assert trip_ids == ["t7", "t8", "plan-1:1"]


def test_inspect_shows_lines_joins_fleet_and_hours(village):
    village.route("11")
    village.route("12")
    village.both_ways("11", "12", block="bus")
    facts = inspect_feed(village.write())
    assert facts["joins"] == [{"route_id": "11", "route_ids": ["11", "12"], "by": "their blocks"}]
    assert [(line["short_name"], line["departures"]) for line in facts["lines"]] == [("11/12", 6)]
    assert (facts["routes"], facts["fleet"], facts["revenue_hours"]) == (2, 1, 0.8)
    assert inspect_feed(village.folder, settings=Settings(join_routes=False))["joins"] == []
