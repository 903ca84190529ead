from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import rlpp_gtfs
from rlpp_gtfs import Settings
from rlpp_gtfs.candidates.catalogue import Catalogue
from rlpp_gtfs.candidates.drawing.corridors import UnmetDemand
from rlpp_gtfs.candidates.drawing.generator import Generator
from rlpp_gtfs.candidates.drawing.out_and_back import has_hairpin
from rlpp_gtfs.candidates.drawing.outlines import strays_from
from rlpp_gtfs.candidates.today import Coverage
from rlpp_gtfs.city.clock import Window
from rlpp_gtfs.city.geometry import resample
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.transit import Sketch, Stop, lonlat_of
from rlpp_gtfs.inputs.files import Reading
from rlpp_gtfs.inputs.gtfs.schedule import Schedule
from rlpp_gtfs.inputs.gtfs.service import service_in
from rlpp_gtfs.inputs.roads.formats import read_roads
from rlpp_gtfs.progress import silent
from rlpp_gtfs.routing.driving.cars import Cars
from tests.feeds import edit, table


@pytest.fixture(scope="module")
def cars(demo_files):
    return Cars(read_roads(demo_files / "roads.osm", Notes()), 500, at_nodes=False)


@pytest.fixture(scope="module")
def feed(demo_files):
    return service_in(
        [Schedule(demo_files / "gtfs.zip", Reading(), None)],
        None,
        Window.parse("07:00-09:00"),
        Notes(),
    )


def generate(cars, method, count, feed=None, wishes=None, **changes):
    """Return routes by one method. By default the riders want to go between random corners."""
    catalogue, xy = Catalogue(feed, [], [], cars, Settings(**changes)), cars.roads.node_xy
    generator = Generator(catalogue.builder, Coverage(cars, xy, 0.1), [], 0)
    if method == "skeleton":
        return generator.skeletons(count, silent)
    wishes = wishes or UnmetDemand(
        xy, np.random.default_rng(0).permutation(xy), np.ones(len(xy)), np.full(len(xy), 1500)
    )
    return generator.along_demand(count, wishes, feed.routes if feed else [], silent)


def assert_legal(cars, pattern):
    """Every step of the shape runs along an edge, in that edge's direction."""
    roads = cars.roads
    points = resample(roads.plane.to_metres(pattern.shape), 20)
    spots = cars.snap(roads.plane.to_degrees(points))
    assert spots.offset_m.max() < 1
    same_street = spots.edge[1:, 0] == spots.edge[:-1, 0]
    assert (np.diff(spots.behind_s, axis=0).max(axis=1)[same_street] > 0).all()


@pytest.mark.parametrize("method", ["demand", "skeleton"])
def test_without_a_feed_routes_are_direct_two_way_and_evenly_stopped(cars, method):
    routes = generate(cars, method, 25, max_circuity=1.4, min_length_m=2500)
    assert len(routes) == 25
    for route in routes:
        assert [pattern.direction for pattern in route.patterns] == [0, 1]
        for pattern in route.patterns:
            line = cars.roads.plane.to_metres(pattern.shape)
            assert 2500 <= pattern.length_m <= 1.4 * np.hypot(*(line[-1] - line[0])) + 1
            assert 200 < np.diff(pattern.along_m).min() <= np.diff(pattern.along_m).max() < 750
            assert_legal(cars, pattern)


@pytest.mark.parametrize("method", ["demand", "skeleton"])
def test_with_a_feed_routes_call_at_its_stops_and_no_more_than_allowed(cars, feed, method):
    generated = generate(cars, method, 15, feed, max_stops=8)
    assert len(generated) == 15
    for pattern in (pattern for route in generated for pattern in route.patterns):
        assert len(pattern.stops) <= 8
        assert set(pattern.stops) <= set(feed.stops.values())


def test_a_users_route_on_a_one_way_street_finds_a_legal_way_back(cars):
    roads = cars.roads
    edges = np.flatnonzero(roads.street == "Hazel Street")
    ends = roads.plane.to_degrees(
        (roads.node_xy[roads.tail] + roads.node_xy[roads.head])[edges[[1, 6]]] / 2
    )
    stops = tuple(Stop(str(lon), lat, lon) for lon, lat in ends)
    (route,) = Catalogue(None, [Sketch("own", {0: stops}, False)], [], cars, Settings()).own
    out, back = route.patterns
    assert back.length_m > out.length_m + 400
    assert_legal(cars, back)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ([(0, 0), (900, 0), (900, 30), (500, 30)], True),
        ([(0, 0), (900, 0), (900, 900)], False),
        ([(0, 0), (500, 0), (500, 80), (1000, 80)], False),
    ],
)
def test_a_hairpin_is_told_from_a_corner(line, expected):
    assert has_hairpin(np.array(line, float)) == expected


def test_without_a_feed_the_maps_own_bus_stops_are_used(plan_town, town, tmp_path):
    stop = (
        '<node id="50" lat="47.0001" lon="10.0197"><tag k="highway" v="bus_stop"/>'
        '<tag k="name" v="Old Mill"/></node>'
    )
    edit(town / "roads.osm", '<way id="1">', f'{stop}<way id="1">')
    plan_town(gtfs=None, buses=3, generate=10, out=tmp_path)
    assert table(tmp_path, "stops").set_index("stop_id").stop_name["osm-50"] == "Old Mill"


def test_routes_follow_the_riders_who_have_something_to_gain(cars):
    xy, rng = cars.roads.node_xy, np.random.default_rng(0)
    north = xy[:, 1] > np.quantile(xy[:, 1], 0.7)
    partner = np.where(
        north, rng.choice(np.flatnonzero(north), len(xy)), rng.integers(len(xy), size=len(xy))
    )
    routes = generate(
        cars, "demand", 10, wishes=UnmetDemand(xy, xy[partner], 1.0 * north, np.full(len(xy), 1000))
    )
    stops = cars.plane.to_metres(
        lonlat_of(stop for route in routes for stop in route.patterns[0].stops)
    )
    assert np.mean(stops[:, 1] > np.quantile(xy[:, 1], 0.6)) > 0.95


def test_variants_of_todays_routes_are_what_their_names_say(cars, feed):
    parents = {route.id: route.patterns[0] for route in feed.routes}
    variants = [
        route for route in generate(cars, "demand", 100, feed, min_length_m=1000) if route.parent
    ]
    assert {route.change for route in variants} == {"extended", "shortened", "rerouted", "express"}
    for route in variants:
        own, parent = route.patterns[0], parents[route.parent]
        assert set(own.stops) & set(parent.stops)
        assert_legal(cars, own)
        if route.change == "shortened":
            assert own.length_m < parent.length_m
            assert own.run_s / own.length_m == pytest.approx(
                parent.run_s / parent.length_m, rel=0.05
            )
        if route.change == "express":
            assert len(own.stops) < 0.7 * len(parent.stops)
            assert own.run_s / own.length_m < parent.run_s / parent.length_m


def test_a_route_along_todays_streets_is_no_quicker_than_todays_bus(cars, feed):
    slow = replace(
        feed.routes[0],
        patterns=tuple(
            replace(each, elapsed_s=2 * each.elapsed_s) for each in feed.routes[0].patterns
        ),
    )
    sketch = Sketch("copy", {0: slow.patterns[0].stops}, True)
    (copy,) = Catalogue(
        replace(feed, routes=(slow, *feed.routes[1:])), [sketch], [], cars, Settings()
    ).own
    assert copy.patterns[0].run_s == pytest.approx(slow.patterns[0].run_s, rel=0.03)


def test_a_single_trip_that_suggests_no_route_gets_a_skeleton(demo_files):
    trip = pd.read_csv(demo_files / "trips.csv").iloc[[4]]
    plan = rlpp_gtfs.plan(
        roads=demo_files / "roads.osm", demand=trip, settings=Settings(buses=8, generate=10)
    )
    assert plan.summary["trips_served"] == 1


@pytest.mark.parametrize("seed", range(10))
def test_two_lines_run_apart_just_if_a_point_of_one_is_out_of_the_others_reach(seed):
    one, other = np.random.default_rng(seed).normal(0, 50, (2, 40, 2)).cumsum(axis=1)
    farthest_m = np.hypot(*(one[:, None] - other).T).min(axis=0).max()
    assert strays_from(one, other, farthest_m - 0.01)
    assert not strays_from(one, other, farthest_m + 0.01)
