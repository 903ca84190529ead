"""The planner's hand. On High Street, each bus gives 007 or X two departures an hour."""

import re

import pytest

import rlpp_gtfs
from rlpp_gtfs import InputError, read_settings
from rlpp_gtfs.settings import by_period
from tests.feeds import add_short_turn, assert_runs_as_planned, edit


def running(plan):
    return plan.lines[plan.lines.status != "kept"].set_index("route_id").departures.to_dict()


@pytest.mark.parametrize(
    ("rules", "expected"),
    [
        ({"007": {"forbid": True}}, {"X": 6}),
        ({"007": {"lock": True}, "X": {"forbid": True}}, {"007": 2}),
        ({"007": {"headway_min": 20}}, {"007": 3, "X": 2}),
        ({"X": {"max_headway_min": 12}}, {"X": 6}),
        ({"X": {"max_headway_min": 60}, "007": {"max_headway_min": 16}}, {"007": 4, "X": 2}),
    ],
)
@pytest.mark.parametrize("method", ["best", "rounding", "exact"])
def test_rules_decide_what_runs(plan_town, tmp_path, rules, expected, method):
    plan = plan_town(
        candidates="candidates.csv", buses=3, capacity=10, routes=rules, method=method, out=tmp_path
    )
    assert running(plan) == expected
    assert_runs_as_planned(tmp_path)


def test_a_required_route_runs_empty_and_the_bound_counts_its_cost(plan_town, town):
    (town / "candidates.csv").write_text(
        "route_id,stop_sequence,stop_id,stop_lat,stop_lon\nL,1,a,47.0,10.0\nL,2,b,47.0044,10.0\n"
    )
    free, held = (
        plan_town(candidates="candidates.csv", buses=3, capacity=10, routes=rules)
        for rules in (None, {"L": {"headway_min": 30}})
    )
    assert (running(held), held.lines.set_index("route_id").riders["L"], held.cost) == (
        {"007": 4, "L": 2},
        0,
        3,
    )
    assert held.upper_bound == pytest.approx(held.welfare)
    assert held.upper_bound < free.welfare


def test_a_lock_keeps_short_turns_and_a_route_has_its_own_bus_size(plan_town, town):
    add_short_turn(town)
    line = plan_town(buses=9, routes={"007": {"lock": True, "capacity": 12}}).lines.iloc[0]
    assert line[
        ["status", "departures_0", "departures_1", "cost", "capacity", "peak_load"]
    ].tolist() == [
        "unchanged",
        4,
        2,
        2,
        24,
        24,
    ]


def test_a_headway_brings_a_kept_bus_route_inside_the_budget(plan_town, town):
    edit(town / "gtfs/stops.txt", "Bridge,47.0,", "Bridge,47.01,")
    plan = plan_town(buses=2, routes={"007": {"headway_min": 15}})
    assert (running(plan), plan.cost, plan.summary["today"]["cost"]) == ({"007": 4}, 2, 1)
    already = plan_town(
        candidates="candidates.csv", buses=1, routes={"007": {"max_headway_min": 60}}
    )
    assert already.lines.set_index("route_id").loc["007", ["status", "departures"]].tolist() == [
        "kept",
        2,
    ]


@pytest.mark.parametrize(
    ("caps", "most_new"),
    [({"max_lines": 2}, 1), ({"max_new_routes": 1}, 1), ({"max_new_routes": 0}, 0)],
)
def test_caps_hold_on_the_demos_town_and_count_locked_routes(demo_inputs, caps, most_new):
    plan = rlpp_gtfs.plan(**demo_inputs(buses=25, routes={"4": {"lock": True}}, gap=0.03, **caps))
    assert len(plan.lines) <= caps.get("max_lines", 5)
    assert (plan.lines.status == "new").sum() <= most_new
    assert plan.lines.set_index("route_id").status["4"] == "unchanged"
    assert plan.summary["gap"] <= 0.1


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"routes": {"007": {"headway_min": 5}}},
            "need 6 buses, and the budget is 1 bus: route 007 needs 6",
        ),
        ({"routes": {"7": {"lock": True}}}, "no such route. Did you mean '007'?"),
        ({"routes": {"R": {"forbid": True}}}, "Route R keeps its service (not a bus)"),
        ({"routes": {"X": {"lock": True}}}, "does not run today"),
        (
            {"routes": {"X": {"headway_min": 30}}, "max_new_routes": 0},
            "max_new_routes is 0, and the rules make 1",
        ),
        (
            {"max_memory_gb": 0.01},
            "GB of memory, and max_memory_gb allows 0.01 GB: 3 distinct trips",
        ),
    ],
)
def test_what_cannot_be_honoured_is_refused_with_its_figures(plan_town, changes, message):
    with pytest.raises(InputError, match=re.escape(message)):
        plan_town(candidates="candidates.csv", **changes)


def test_the_estimate_of_a_problem_too_large_is_near_its_true_size(demo_inputs):
    changes = {"generator": "skeleton", "generate": 60}
    with pytest.raises(InputError, match="lower `generate`") as refusal:
        rlpp_gtfs.plan(**demo_inputs(max_memory_gb=0.01, **changes))
    estimate = int(re.search(r"about ([\d,]+) options", str(refusal.value))[1].replace(",", ""))
    assert estimate == pytest.approx(
        rlpp_gtfs.plan(**demo_inputs(**changes)).summary["options"], rel=0.3
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[routes.7]\nforbit = true", "Did you mean forbid?"),
        ("[routes.7]\nlock = 10", "lock of route 7 is 10"),
        ("[routes.7]\nlock = true\nforbid = true", "both lock and forbid"),
        ("routes = ['7']", "a table for each name"),
        (
            "[periods.am]\nwindow = '07:00-09:00'\nbusses = 3",
            "Period am: there is no setting of a period 'busses'. Did you mean buses?",
        ),
        ("[periods.am]\nbuses = 3", "has no window"),
        (
            "[periods.am]\nwindow = '07:00-09:00'\n[periods.night]\nwindow = '23:00-07:30'",
            "am and night overlap",
        ),
        (
            "[periods.a]\nwindow = '07:00-09:00'\nbudget = '9h'\n"
            "[periods.b]\nwindow = '09:00-10:00'",
            "one in time",
        ),
        ("window = '07:00-09:00'\n[periods.am]\nwindow = '07:00-09:00'", "Both window and periods"),
    ],
)
def test_a_bad_rule_or_period_is_refused_by_name(tmp_path, text, message):
    (tmp_path / "plan.toml").write_text(text)
    with pytest.raises(InputError, match=rf"plan\.toml: .*{re.escape(message)}"):
        read_settings(tmp_path / "plan.toml")


def test_a_periods_rule_keeps_the_routes_bus_size_and_its_size_keeps_the_routes_rule():
    periods = {
        "a": {"window": "07:00-08:00", "routes": {"1": {"headway_min": 5}}},
        "b": {"window": "08:00-09:00", "routes": {"1": {"capacity": 9}}},
    }
    own = by_period(
        rlpp_gtfs.Settings(routes={"1": {"lock": True, "capacity": 110}}, periods=periods)
    )
    assert [each.routes["1"] for each in own.values()] == [
        {"headway_min": 5, "capacity": 110},
        {"lock": True, "capacity": 9},
    ]


def test_in_the_paper_preset_a_headway_holds_for_each_direction_and_not_each_pattern(
    plan_town, town
):
    add_short_turn(town)
    line = plan_town(preset="paper", budget="9h", routes={"007": {"headway_min": 20}}).lines.iloc[0]
    assert (line.departures_0, line.departures_1) == (3, 3)
