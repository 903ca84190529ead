import numpy as np
import pytest

from rlpp_gtfs import Settings
from rlpp_gtfs.candidates.pool import gather_routes
from rlpp_gtfs.candidates.two_way import has_hairpin
from rlpp_gtfs.city.clock import Window
from rlpp_gtfs.city.geometry import resample
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.transit import Sketch, Stop
from rlpp_gtfs.inputs.files import Reading
from rlpp_gtfs.inputs.gtfs import service_in
from rlpp_gtfs.inputs.gtfs_schedule import Schedule
from rlpp_gtfs.inputs.roads import read_roads
from rlpp_gtfs.progress import silent
from rlpp_gtfs.routing.cars import Cars
from tests.feeds import edit, table


@pytest.fixture(scope="module")
def cars(demo):
    return Cars(read_roads(demo / "inputs/roads.osm", Notes()), 500, at_nodes=False)


def gather(cars, feed=None, sketches=(), **changes):
    return gather_routes(feed, sketches, [], cars, cars.roads.node_xy, Settings(**changes), Notes(), silent)


def assert_legal(cars, pattern):
    """Every step of the shape runs along an edge, in that edge's direction."""
    roads = cars.roads
    points = resample(roads.plane.to_metres(pattern.shape), 20)
    spots = cars.snap(roads.plane.to_degrees(points))
    assert spots.offset_m.max() < 1
    same_street = spots.edge[1:, 0] == spots.edge[:-1, 0]
    assert (np.diff(spots.behind_s, axis=0).max(axis=1)[same_street] > 0).all()


def test_without_a_feed_routes_are_direct_two_way_and_evenly_stopped(cars):
    routes = gather(cars, generate=25, max_circuity=1.4, min_length_m=2500)
    assert len(routes) == 25
    for route in routes:
        assert [pattern.direction for pattern in route.patterns] == [0, 1]
        for pattern in route.patterns:
            line = cars.roads.plane.to_metres(pattern.shape)
            assert 2500 <= pattern.length_m <= 1.4 * np.hypot(*(line[-1] - line[0])) + 1
            assert 200 < np.diff(pattern.along_m).min() <= np.diff(pattern.along_m).max() < 750
            assert_legal(cars, pattern)


def test_with_a_feed_routes_call_at_its_stops_and_no_more_than_allowed(cars, demo):
    feed = service_in([Schedule(demo / "inputs/gtfs.zip", Reading(), None)], None, Window.parse("07:00-09:00"), Notes())
    generated = [route for route in gather(cars, feed, generate=15, max_stops=8) if route.source == "generated"]
    assert len(generated) == 15
    for pattern in (pattern for route in generated for pattern in route.patterns):
        assert len(pattern.stops) <= 8
        assert set(pattern.stops) <= set(feed.stops.values())


def test_a_users_route_on_a_one_way_street_finds_a_legal_way_back(cars):
    roads = cars.roads
    edges = np.flatnonzero(roads.street == "Hazel Street")
    ends = roads.plane.to_degrees((roads.node_xy[roads.tail] + roads.node_xy[roads.head])[edges[[1, 6]]] / 2)
    stops = tuple(Stop(str(lon), lat, lon) for lon, lat in ends)
    (route,) = gather(cars, sketches=[Sketch("own", {0: stops}, False)], generate=0)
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
        '<node id="50" lat="47.0001" lon="10.0197"><tag k="highway" v="bus_stop"/><tag k="name" v="Old Mill"/></node>'
    )
    edit(town / "roads.osm", '<way id="1">', f'{stop}<way id="1">')
    plan_town(gtfs=None, buses=3, generate=10, out=tmp_path)
    assert table(tmp_path, "stops").set_index("stop_id").stop_name["osm-50"] == "Old Mill"
