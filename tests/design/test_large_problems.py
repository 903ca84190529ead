"""Floors and polishing, on the demo's town."""

import pytest

import rlpp_gtfs
from rlpp_gtfs.design import choosing, floors
from rlpp_gtfs.design.polishing import dive
from tests.feeds import table


def with_and_without_floors(inputs, monkeypatch):
    whole = rlpp_gtfs.plan(**inputs)
    monkeypatch.setattr(floors, "_LEAST_PAIRS", 0)
    floored = rlpp_gtfs.plan(**inputs)
    assert floored.summary["options"] < 0.85 * whole.summary["options"]
    assert floored.summary["trips_served"] >= 0.98 * whole.summary["trips_served"]
    return floored, whole


def test_floors_spare_options_and_cost_neither_welfare_nor_riders(demo_inputs, monkeypatch):
    floored, whole = with_and_without_floors(demo_inputs(gap=0.02, rounds=0), monkeypatch)
    assert floored.welfare == pytest.approx(whole.welfare, rel=0.02)
    assert floored.upper_bound >= whole.welfare
    assert whole.upper_bound >= floored.welfare


def test_floors_lead_the_rounds_to_routes_that_are_as_good(demo_inputs, monkeypatch):
    floored, whole = with_and_without_floors(demo_inputs(gap=0.02), monkeypatch)
    assert floored.welfare >= 0.97 * whole.welfare


def test_polishing_beats_drawing_alone_and_keeps_the_limits(demo_inputs, monkeypatch, tmp_path):
    inputs = demo_inputs(preset="paper", budget="20000s", max_stops=8, rounds=4, gap=0.02)
    polished = rlpp_gtfs.plan(**inputs, out=tmp_path)
    monkeypatch.setattr(choosing, "may_polish", lambda problem: False)
    assert polished.welfare > 1.01 * rlpp_gtfs.plan(**inputs).welfare
    assert polished.cost <= 20_000
    calls = table(tmp_path, "stop_times").merge(table(tmp_path, "trips"), on="trip_id")
    is_new = calls.route_id.isin(polished.lines.query("status == 'new'").route_id)
    assert calls[is_new].groupby("trip_id").size().max() <= 8


def test_the_dive_makes_the_lp_run_whole_routes(demo_inputs, monkeypatch):
    inputs = demo_inputs(preset="paper", budget="20000s", max_stops=8, rounds=8, gap=0.05)
    in_part = []

    def spy(self, menus, cost, share, progress, follow=dive.Dive.follow):
        in_part.append(share @ (1 - share) / share.sum())
        follow(self, menus, cost, share, progress)

    monkeypatch.setattr(dive.Dive, "follow", spy)
    assert rlpp_gtfs.plan(**inputs).summary["solver"]["rounds"] == 8 < len(in_part)
    with_surcharge = in_part[-1]
    monkeypatch.setattr(dive, "_LAST_SURCHARGE", 0.0)
    rlpp_gtfs.plan(**inputs)
    assert with_surcharge < 0.8 * in_part[-1]


def test_refitting_gains_on_the_rounds_plan_and_keeps_to_the_budget(demo_inputs, monkeypatch):
    inputs = demo_inputs(preset="paper", budget="20000s", max_stops=8, rounds=4, gap=0.05)
    plans = []

    def spy(*arguments, refitted=choosing.refitted):
        plans.append(refitted(*arguments))
        return plans[-1]

    monkeypatch.setattr(choosing, "refitted", spy)
    welfare = rlpp_gtfs.plan(**inputs).welfare
    assert sum(line.cost for line in plans[0].likely_lines) <= 20_000
    monkeypatch.setattr(choosing, "refitted", lambda problem, grown, *others: grown)
    assert welfare > 1.003 * rlpp_gtfs.plan(**inputs).welfare
