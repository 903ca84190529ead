import shutil

import numpy as np
import pandas as pd
import pytest

import rlpp_gtfs
from rlpp_gtfs import InputError
from rlpp_gtfs.city.demand import Demand
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.inputs.roads.formats import read_roads
from rlpp_gtfs.model.options.search import OptionSearch
from rlpp_gtfs.model.trips import place_trips, snap_trips, with_direct_drives
from rlpp_gtfs.routing.driving.cars import Cars


def planner_and_demand(inputs):
    demand = inputs.pop("demand")
    return rlpp_gtfs.Planner(**inputs), pd.read_csv(
        demand, keep_default_na=False, dtype={"trip_id": str}
    )


def test_a_planner_follows_the_budget_and_the_window_without_reading_its_files_again(
    town_inputs, town
):
    planner, trips = planner_and_demand(town_inputs(capacity=10))
    assert planner.plan(trips).summary["trips_served"] == 30
    shutil.rmtree(town)
    assert planner.plan(buses=3).summary["trips_served"] == 70
    with pytest.raises(InputError, match="too small"):
        planner.plan(budget="10s")
    later = planner.plan(window="08:00-09:00")
    assert (later.budget, later.assignments.trip_id.tolist()) == (3, ["late"])


def test_replanning_searches_only_the_new_trips_and_matches_a_cold_run(demo_inputs, monkeypatch):
    changes = {"buses": 12, "generator": "skeleton", "gap": 0.04}
    planner, trips = planner_and_demand(demo_inputs(**changes))
    first, searched, rides = planner.plan(trips[:2500]), [], OptionSearch.rides
    monkeypatch.setattr(
        OptionSearch,
        "rides",
        lambda self, advance: (searched.append(len(self._trips.direct_s)), rides(self, advance))[1],
    )
    warm = planner.plan(trips[500:])
    assert 0 < max(searched) <= 500
    cold = rlpp_gtfs.plan(**demo_inputs(**changes) | {"demand": trips[500:]})
    assert 0.95 * cold.welfare <= warm.welfare <= cold.upper_bound
    warm_today = dict(warm.summary["today"])
    cold_today = dict(cold.summary["today"])
    assert warm_today.pop("journeys") == pytest.approx(cold_today.pop("journeys"), rel=0.02)
    assert warm_today == pytest.approx(cold_today, rel=0.02)
    assert set(warm.assignments.trip_id) <= set(trips.trip_id[500:])
    shared = first.lines.merge(warm.lines, on="route_id").query("status_x == 'new'")
    assert len(shared)
    assert shared.name_x.equals(shared.name_y)


def test_routes_are_drawn_again_only_on_request(demo_inputs):
    planner, trips = planner_and_demand(demo_inputs(buses=12))
    first, same, redrawn = planner.plan(trips), planner.plan(buses=14), planner.plan(redraw=True)
    assert same.summary["candidate_routes"] == first.summary["candidate_routes"]
    assert ("rounds" in same.summary["solver"], "rounds" in redrawn.summary["solver"]) == (
        False,
        True,
    )


def test_only_new_ends_are_placed_again_and_as_they_would_be_at_first(demo_files):
    cars = Cars(read_roads(demo_files / "roads.osm", Notes()), 500, at_nodes=False)
    rng = np.random.default_rng(0)
    xy = rng.uniform(cars.roads.node_xy.min(axis=0), cars.roads.node_xy.max(axis=0), (9, 2))
    places = cars.plane.to_degrees(xy)

    def between(pairs):
        origin, destination = places[np.transpose(pairs)]
        ones = np.ones(len(pairs), int)
        return Demand("trips", ones.cumsum(), origin, destination, ones, ones * 0.0, ones * 0)

    known = place_trips(between([(0, 1), (2, 3), (4, 5), (2, 3)]), cars, Notes())
    later = between([(4, 5), (1, 0), (2, 3), (0, 1), (0, 6), (7, 8), (4, 5)])
    cold = place_trips(later, cars, Notes())
    snapped = snap_trips(later, cars, Notes(), known)
    assert np.flatnonzero(np.isnan(snapped.direct_s)).tolist() == [1, 4, 5]
    warm = with_direct_drives(snapped, cars, Notes())
    np.testing.assert_equal([*warm.origin, *warm.destination], [*cold.origin, *cold.destination])
    assert np.array_equal(warm.direct_s, cold.direct_s)
    assert warm.demand.trip_id.tolist() == later.trip_id.tolist()
