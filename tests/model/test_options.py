"""The compiled options against a plain double loop over stops, with networkx's driving times."""

import itertools
import math
import operator
from dataclasses import replace
from functools import cache, partial

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rlpp_gtfs import Settings
from rlpp_gtfs.city.demand import Demand
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.transit import Pattern, Route, Stop, Trace
from rlpp_gtfs.inputs.roads.graph import roads_from_graph
from rlpp_gtfs.model.lines import menu_of, offsets_s
from rlpp_gtfs.model.options import search
from rlpp_gtfs.model.options.cache import OptionCache
from rlpp_gtfs.model.trips import place_trips
from rlpp_gtfs.progress import silent
from rlpp_gtfs.routing.driving.cars import Cars


def own_objective(parts):
    return parts.direct_s - parts.feeder_s - parts.wait_s / 8 + parts.ride_s / 4 - parts.walk_s / 2


class City:
    """A grid with one-way streets, some routes and a dozen trips, on nodes or along edges."""

    def __init__(self, seed, chosen, stops_between=(2, 8), num_routes=3):
        self.settings = chosen
        rng = np.random.default_rng(seed)
        graph = nx.DiGraph(nx.grid_2d_graph(5, 4))
        graph.remove_edges_from(
            [((x, 1), (x + 1, 1)) for x in range(4)] + [((2, y + 1), (2, y)) for y in range(3)]
        )
        for (x, y), node in graph.nodes.items():
            node.update(x=10 + 0.005 * x, y=47 + 0.003 * y)
        for edge in graph.edges.values():
            edge["travel_time"] = 16 * int(rng.integers(2, 9))
        self.cars = Cars(
            roads_from_graph(graph, "grid", Notes()), 500, at_nodes=chosen.preset == "paper"
        )

        # The reference graph has a node at every quarter of every street.
        self.fine = nx.DiGraph()
        for (tail, head), edge in graph.edges.items():
            points = [
                tuple(np.add(np.multiply(tail, 4 - step), np.multiply(head, step)).tolist())
                for step in range(5)
            ]
            nx.add_path(self.fine, points, weight=edge["travel_time"] / 4)
        self.drives_from = cache(partial(nx.single_source_dijkstra_path_length, self.fine))
        self.leg = cache(self._leg)
        spots = [
            spot
            for spot in self.fine
            if (spot[0] % 4 == spot[1] % 4 == 0) == (chosen.preset == "paper")
        ]
        self.spot_of = {}

        def place():
            spot = spots[rng.integers(len(spots))]
            lonlat = 10 + 0.005 * spot[0] / 4, 47 + 0.003 * spot[1] / 4
            self.spot_of[lonlat] = spot
            return lonlat

        def pattern(direction):
            stops = tuple(
                Stop(str(lonlat), *lonlat[::-1])
                for lonlat in (place() for _ in range(rng.integers(*stops_between)))
            )
            elapsed = np.cumsum([0, *rng.uniform(20, 150, len(stops) - 1)])
            closed = [
                frozenset(np.flatnonzero(rng.random(len(stops)) < 0.15).tolist()) for _ in range(2)
            ]
            return Pattern(
                direction,
                stops,
                elapsed,
                Trace(elapsed, None),
                no_pickup=closed[0],
                no_drop_off=closed[1],
            )

        routes = [
            Route(str(number), tuple(map(pattern, range(min(number, 2)))), "user")
            for number in range(1, num_routes + 1)
        ]
        ends = np.array([[place(), place()] for _ in range(12)])
        times = rng.uniform(7 * 3600, 7.5 * 3600, 12)
        demand = Demand(
            "trips", np.arange(12), ends[:, 0], ends[:, 1], np.ones(12, int), times, np.full(12, "")
        )
        self.trips = place_trips(demand, self.cars, Notes())
        self.menus = [menu_of(route, chosen.parsed_window, chosen) for route in routes]
        if not chosen.timetabled:  # as if other patterns shared some of the first route's stops
            shares = tuple(rng.choice([0.25, 0.5, 1], len(routes[0].patterns[0].stops)))
            self.menus[0] = [replace(self.menus[0][0], wait_shares=shares)]
        self.lines = [line for menu in self.menus for line in menu]

    def problem_data(self):
        return OptionCache(self.trips, self.cars, self.settings).problem_data(self.menus, silent)

    def _leg(self, start, end):
        """Return the walk, the feeder drive and the pickup wait."""
        metres = math.dist(*self.cars.roads.plane.to_metres(np.array([start, end])))
        if self.settings.access != "feeder" and metres <= self.settings.max_walk_m:
            return metres / self.settings.walk_speed_mps, 0, 0
        drive = (
            math.inf
            if self.settings.access == "walk"
            else self.drives_from(self.spot_of[start])[self.spot_of[end]]
        )
        return 0, drive, self.settings.pickup_wait_s * (drive > 0)

    def rides(self, line, trip):
        """Return the value and the riding time of every acceptable pair of calls."""
        chosen = self.settings
        demand = self.trips.demand
        origin, destination = tuple(demand.origin[trip]), tuple(demand.destination[trip])
        direct = self.drives_from(self.spot_of[origin])[self.spot_of[destination]]
        found = {}
        first = 0
        for pattern, offset in zip(line.route.patterns, offsets_s(line), strict=True):
            for i, j in itertools.combinations(range(len(pattern.stops)), 2):
                on, off = ((pattern.stops[k].lon, pattern.stops[k].lat) for k in (i, j))
                legs = self.leg(origin, on), self.leg(off, destination)
                walk, feeder, wait = map(operator.add, *legs)
                if (
                    i in pattern.no_pickup
                    or j in pattern.no_drop_off
                    or feeder >= chosen.max_feeder_share * direct
                ):
                    continue
                if line.start_s is None:
                    share = max(line.wait_shares[i], line.wait_shares[j]) if line.wait_shares else 1
                    wait += chosen.wait_share * line.headway_s * share
                else:
                    early = (
                        line.start_s
                        + offset
                        + pattern.elapsed_s[i]
                        - demand.time_s[trip]
                        - sum(self.leg(origin, on))
                    )
                    wait += math.inf if early < 0 else early * (chosen.wait_share > 0)
                ride = pattern.elapsed_s[j] - pattern.elapsed_s[i]
                total = walk + feeder + wait + ride
                limit = chosen.detour_factor * direct + chosen.detour_allowance_s
                value = {
                    "car-time": direct - chosen.feeder_weight * feeder,
                    "riders": 1,
                    "journey-time": limit - total,
                    "example-1": chosen.beta * direct - feeder,
                    own_objective: direct - feeder - wait / 8 + ride / 4 - walk / 2,
                }[chosen.objective]
                in_time = (
                    total < (1 + chosen.alpha) * direct
                    if chosen.objective == "example-1"
                    else total <= limit
                )
                if in_time and value > 0:
                    found[first + i, first + j] = value, ride
            first += len(pattern.stops)
        return found


variations = st.fixed_dictionaries(
    {
        "preset": st.sampled_from(["agency", "paper"]),
        "access": st.sampled_from(["both", "walk", "feeder"]),
        "objective": st.sampled_from(
            ["car-time", "riders", "journey-time", "example-1", own_objective]
        ),
        "feeder_weight": st.sampled_from([1, 1.5]),
        "max_feeder_share": st.sampled_from([1, 0.5]),
        "timetabled": st.booleans(),
    }
)
FIXED = {"window": "07:00-08:00", "budget": "9h", "start_every_min": 15, "alpha": 4, "beta": 0.75}


@settings(max_examples=80)
@given(st.integers(0, 10**6), variations)
def test_options_equal_a_plain_double_loop(seed, changes):
    assert_options_equal_a_double_loop(City(seed, Settings(**FIXED, **changes)))


def test_so_do_those_of_routes_with_more_calls_than_a_word_has_bits():
    city = City(0, Settings(**FIXED, departures=[4]), stops_between=(65, 70))
    assert_options_equal_a_double_loop(city)
    assert city.problem_data().alight.max() > 64


def test_and_those_of_more_routes_than_a_word_has_bits():
    city = City(0, Settings(**FIXED, departures=[4], detour_allowance_s=900), num_routes=70)
    assert_options_equal_a_double_loop(city)
    assert city.problem_data().menu_options[63:].any()


def assert_options_equal_a_double_loop(city):
    data = city.problem_data()
    for number, line in enumerate(city.lines):
        offered = data.options_of(number)
        expected = {trip: rides for trip in range(12) if (rides := city.rides(line, trip))}
        assert sorted(data.trip[offered]) == sorted(expected)
        for option in offered:
            rides = expected[data.trip[option]]
            best = max(value for value, _ in rides.values())
            shortest = min(ride for value, ride in rides.values() if value > best - 0.01)
            assert data.value[option] == pytest.approx(best, abs=0.01)
            assert rides[data.board[option], data.alight[option]] == pytest.approx(
                (best, shortest), abs=0.01
            )


@settings(max_examples=30)
@given(st.integers(0, 10**6), variations)
def test_relaxed_options_hold_every_ride_or_a_shorter_one_that_is_as_good(seed, changes):
    city = City(seed, Settings(**FIXED, **changes, relaxed=True))
    data = city.problem_data()
    for (number, line), trip in itertools.product(enumerate(city.lines), range(12)):
        offered = data.options_of(number)[data.trip[data.options_of(number)] == trip]
        rides = city.rides(line, trip)
        for option in offered:
            assert data.value[option] == pytest.approx(
                rides[data.board[option], data.alight[option]][0], abs=0.01
            )
        for (board, alight), (value, _) in rides.items():
            inside = (data.board[offered] >= board) & (data.alight[offered] <= alight)
            assert data.value[offered][inside].max() >= value - 0.01


def test_the_random_cities_do_have_options_that_change_with_the_frequency():
    data = City(1, Settings(**FIXED)).problem_data()
    assert len(data.value) > 12
    assert len(set(zip(data.min_rank, data.max_rank, strict=True))) > 2


def rows_of(data):
    columns = data.trip, data.board, data.alight, data.min_rank, data.max_rank, data.value.round(2)
    return [
        sorted(zip(*(each[first:last].tolist() for each in columns), strict=True))
        for first, last in zip(data.first_option, data.end_option, strict=True)
    ]


@pytest.mark.parametrize("seed", range(4))
def test_searching_a_few_trips_at_a_time_gives_the_same_options(seed, monkeypatch):
    city = City(seed, Settings(**FIXED))
    whole = city.problem_data()
    monkeypatch.setattr(search, "_PAIRS_AT_ONCE", 10)
    assert rows_of(city.problem_data()) == rows_of(whole)


@pytest.mark.parametrize("seed", range(4))
def test_options_inherited_from_other_trips_equal_those_found_anew(seed):
    city = City(seed, Settings(**FIXED))
    earlier, later = (
        OptionCache(city.trips.select(rows), city.cars, city.settings)
        for rows in (np.arange(9), np.arange(11, 2, -1))
    )
    expected = later.copy().problem_data(city.menus, silent)
    earlier.problem_data(city.menus[:2], silent)
    later.inherit(earlier, np.array([-1, -1, -1, 8, 7, 6, 5, 4, 3]))
    assert rows_of(later.problem_data(city.menus, silent)) == rows_of(expected)


@pytest.mark.parametrize("seed", range(4))
def test_floors_leave_out_only_poorer_options_and_lowering_them_brings_those_back(seed):
    city = City(seed, Settings(**FIXED))
    whole = city.problem_data()
    floor = np.random.default_rng(seed).uniform(0.5, 0.99, whole.num_trips) * whole.best_value
    above = whole.with_options(np.flatnonzero(whole.value > floor[whole.trip]))
    assert above.num_options < whole.num_options

    options = OptionCache(city.trips, city.cars, city.settings)
    options.set_floors(floor)
    assert rows_of(options.problem_data(city.menus, silent)) == rows_of(above)
    options.set_floors(0 * floor)
    assert rows_of(options.problem_data(city.menus, silent)) == rows_of(whole)
