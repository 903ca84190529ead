"""Today's feed, scored by its riders' journeys."""

import numpy as np
import pandas as pd
import pytest

import rlpp_gtfs
from rlpp_gtfs import InputError
from tests.feeds import read_csv
from tests.village import DATE
from tests.workflows.riverside import (
    WINDOW,
    empty_feed,
    lat_lon,
    minutes,
    run_command,
    todays_feed,
    trips,
)

ACROSS = {("A3", "G3"): 10}


def at(time, flows):
    """Return the first of some trips, leaving at one time."""
    return trips(flows).head(1).drop(columns="group").assign(time=time)


def test_a_journey_with_a_transfer_takes_the_time_worked_out_by_hand(riverside, tmp_path):
    # West leaves A3 at 07:04 and reaches D3 at 07:10. East leaves at 07:12, and takes 6 minutes.
    demand = at("07:01:00", ACROSS)
    result = riverside.evaluate(demand=demand)
    assert minutes(result.summary) == pytest.approx(17 + 5, abs=0.05)
    assert result.summary["journeys"]["boardings_per_ride"] == 2
    assert set(result.lines.route_id[result.lines.riders == 10]) == {"West", "East"}
    assert result.upper_bound is None

    feed = todays_feed(tmp_path / "ruled")
    feed.files["transfers"] = [
        "from_stop_id,to_stop_id,from_route_id,transfer_type,min_transfer_time",
        "D3,D3,West,2,180",
    ]
    # The rule's route is known by another id, once it is joined into a line.
    ruled = riverside.evaluate(demand=demand, gtfs=feed.write(), lines={"S": ["South", "West"]})
    assert minutes(ruled.summary) == pytest.approx(17 + 5 + 20, abs=0.05)


def test_nobody_walks_across_the_river_unless_walks_are_straight(riverside):
    demand = at("07:01:00", {("G4", "G3"): 1})
    straight = riverside.evaluate(demand=demand, straight_walks=True).summary
    by_the_bridge = riverside.evaluate(demand=demand).summary
    assert minutes(straight) == pytest.approx(2 * 600 / 60, abs=0.1)
    assert minutes(by_the_bridge) == pytest.approx(2 * 7 * 600 / 1.3 / 60, abs=0.5)


def test_a_full_bus_moves_riders_to_the_next_and_zones_give_the_jobs_in_reach(riverside, tmp_path):
    zones = pd.DataFrame([lat_lon(name) for name in ("A1", "D3")], columns=["lat", "lon"])
    zones = zones.assign(zone_id=["homes", "centre"], population=[100, 0], jobs=[0, 500])
    zones.to_csv(tmp_path / "zones.csv", index=False)
    demand = at("07:19:00", {("A1", "D3"): 10})
    result = riverside.evaluate(
        demand=demand, zones=tmp_path / "zones.csv", capacity=6, out=tmp_path / "out"
    )
    journeys = result.summary["journeys"]
    assert journeys["moved_share"] == pytest.approx(0.4)
    assert minutes(result.summary) == pytest.approx(11 + 0.4 * 20, abs=0.05)
    full = read_csv(tmp_path / "out/journeys/crowding.csv")
    columns = ["route_id", "stop_id", "departure_time", "riders_refused"]
    assert full[columns].to_numpy().tolist() == [["West", "A1", "07:20:00", 4]]
    assert journeys["jobs_45_min"] == pytest.approx(500)
    assert journeys["population_near_frequent_share"] == 0


def test_periods_are_scored_apart_and_together(riverside):
    demand = pd.concat([at("07:01:00", ACROSS), at("08:19:00", {("A1", "D3"): 30})])
    periods = {"early": {"window": "07:00-08:00"}, "late": {"window": "08:00-09:00"}}
    summary = riverside.evaluate(demand=demand, periods=periods).summary
    assert list(map(minutes, summary["periods"].values())) == pytest.approx([22, 11], abs=0.05)
    assert minutes(summary) == pytest.approx((22 + 3 * 11) / 4, abs=0.05)


@pytest.mark.parametrize(
    ("north", "message"),
    [(1, r"only 0% of the trips .* around latitude 47.99"), (None, "look swapped")],
)
def test_demand_outside_the_feed_is_refused(riverside, north, message):
    demand = trips()
    for end in "origin", "destination":
        columns = [f"{end}_lat", f"{end}_lon"]
        places = demand[columns].to_numpy()
        demand[columns] = places + np.array([north, 0]) if north else places[:, ::-1]
    with pytest.raises(InputError, match=message):
        riverside.evaluate(demand=demand, roads=None)


def test_a_feed_with_no_service_on_the_date_is_refused(riverside):
    with pytest.raises(InputError, match="2026-03-07"):
        riverside.evaluate(date="2026-03-07")


def test_counts_name_the_routes_that_the_demand_misses_and_those_unknown(riverside, tmp_path):
    counts = tmp_path / "counts.csv"
    counts.write_text("route_id,boardings\nWest,120\nEast,120\nNorth,\nSouth,300\nFerry,9\n")
    printed = run_command(
        *("evaluate", "--preset", "network", "--gtfs", riverside.gtfs, "--date", DATE),
        *("--demand", riverside.demand, "--window", WINDOW, "--observed", counts),
    )
    assert "The model matches the counts poorly" in printed
    assert "The demand misses most riders of route South." in printed
    assert "left out: Ferry." in printed

    counts.write_text("route_id,boardings\nFerry,9\n")
    with pytest.raises(InputError, match=r"none of its routes \(Ferry\) runs"):
        riverside.evaluate(observed=counts)


def test_fitting_finds_that_riders_shun_a_transfer(riverside, tmp_path):
    feed = empty_feed(tmp_path / "choice")
    for route_id, stops, first_min in [
        ("direct", "A1 A2 A3 B3 C3 D3 E3 F3 G3 G2 G1", 0),
        ("first", "A1 D1", 0),
        ("second", "D1 G1", 4),
    ]:
        feed.route(route_id)
        feed.trips(route_id, stops.split(), range(first_min, 60, 20))
    counts = tmp_path / "counts.csv"
    counts.write_text("route_id,boardings\ndirect,100\nfirst,0\nsecond,0\n")
    demand = trips({("A1", "G1"): 10}).head(1)
    result = riverside.evaluate(gtfs=feed.write(), demand=demand, observed=counts, fit_weights=True)
    fit = result.summary["observed"]["fit"]
    assert fit["transfer_penalty_s"] == result.summary["settings"]["transfer_penalty_s"] == 1200
    assert (fit["wrong_route_share_unfitted"], fit["wrong_route_share_fitted"]) == (1, 0)
    assert result.lines.set_index("route_id").riders["direct"] == 10


def test_an_agency_plan_shows_real_journeys_and_warns_if_they_are_worse(riverside):
    result = riverside.plan(preset="agency", buses=1, generate=0)
    assert minutes(result.summary) > minutes(result.summary["today"])
    assert result.summary["changes"]["stranded_share"] > 0
    assert any("riders would be worse off" in text for text in result.summary["remarks"])

    locks = {route_id: {"lock": True} for route_id in ("West", "East", "North", "South")}
    same = riverside.plan(preset="agency", routes=locks, generate=0).summary
    assert same["journeys"] == same["today"]["journeys"] == result.summary["today"]["journeys"]
    assert not any("worse off" in text for text in same["remarks"])


def test_the_default_model_matches_chattanoogas_surveyed_riders(shared):
    folder = shared / "data/chattanooga"
    summary = rlpp_gtfs.evaluate(
        gtfs=folder / "gtfs.zip",
        demand=folder / "trips.csv",
        observed=folder / "boardings_by_route.csv",
        settings=rlpp_gtfs.read_settings(folder / "plan.toml", preset="network"),
    ).summary
    assert summary["journeys"]["ride_share"] >= 0.75
    assert 1.3 <= summary["journeys"]["boardings_per_ride"] <= 1.8
    assert summary["observed"]["correlation"] >= 0.9


def test_a_routes_buses_are_its_blocks_that_are_out_at_once(riverside, tmp_path):
    feed = empty_feed(tmp_path / "shifts")
    feed.route("1")
    for block, first_min in ("early", 0), ("late", 30):
        feed.trips("1", ["A1", "G1"], [first_min], block=block)
        feed.trips("1", ["G1", "A1"], [first_min + 10], 1, block=block)
    result = riverside.evaluate(gtfs=feed.write(), roads=None)
    assert result.lines.buses.tolist() == [result.summary["fleet"]] == [1]
