"""A bus's way between two points, against scipy's search of the whole graph."""

import pickle

import numpy as np
import pytest
import shapely
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from rlpp_gtfs.candidates.stops import GivenStops
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.transit import Stop
from rlpp_gtfs.inputs.roads.formats import read_roads
from rlpp_gtfs.routing.bus_paths.buses import Buses
from rlpp_gtfs.routing.bus_paths.paths import RoadPath
from rlpp_gtfs.routing.bus_paths.ways import way_between

ANYWHERE = np.zeros((0, 2))


@pytest.fixture(scope="module")
def buses(demo_files):
    return Buses(read_roads(demo_files / "roads.osm", Notes()), [])


@pytest.fixture(scope="module")
def across(buses):
    """A path from one corner of the town to the opposite one."""
    xy = buses.roads.node_xy
    way = way_between(buses.way_map, buses.new_search(), xy.min(axis=0), xy.max(axis=0), ANYWHERE)
    return RoadPath(buses.roads, way.edges)


def cost_of_ending(buses, point, nodes):
    """Each edge's cost as the first or the last of a way, by the distance to its node."""
    metres = np.full(len(nodes), np.inf)
    metres[buses.edges] = np.hypot(*(buses.roads.node_xy[nodes[buses.edges]] - point).T)
    return np.where(metres <= metres.min() + 150, 2.5 * metres, np.inf)


@pytest.mark.parametrize("seed", range(8))
def test_the_way_is_the_cheapest_between_any_streets_near_its_ends(buses, seed):
    roads, turns = buses.roads, buses.turns
    beyond_m = 600
    low, high = roads.node_xy.min(axis=0) - beyond_m, roads.node_xy.max(axis=0) + beyond_m
    start, end = np.random.default_rng(seed).uniform(low, high, (2, 2))
    first = cost_of_ending(buses, start, roads.tail) + buses.cost
    last = cost_of_ending(buses, end, roads.head)
    step = turns.weight + buses.cost[turns.head]
    steps = csr_array((step, (turns.tail, turns.head)), shape=(len(first), len(first)))
    sources = np.flatnonzero(np.isfinite(first))
    least = (first[sources, None] + dijkstra(steps, indices=sources) + last).min()

    edges, xy = way_between(buses.way_map, buses.new_search(), start, end, ANYWHERE)
    assert (roads.head[edges[:-1]] == roads.tail[edges[1:]]).all()
    driven = steps.toarray()[edges[:-1], edges[1:]].sum()
    assert first[edges[0]] + driven + last[edges[-1]] == pytest.approx(least, abs=0.01)
    assert shapely.LineString(xy).equals(shapely.LineString(RoadPath(roads, edges).xy))


def test_a_way_keeps_to_a_line_that_is_not_the_cheapest(buses, across):
    def way(start, end, along=ANYWHERE):
        return way_between(buses.way_map, buses.new_search(), start, end, along).xy

    start, end = across.xy[[0, -1]]
    corner = np.array([start[0], end[1]])
    line = np.vstack([way(start, corner), way(corner, end)])
    free_m, guided_m = (
        shapely.distance(shapely.points(xy), shapely.LineString(line)).mean()
        for xy in (way(start, end), way(start, end, line))
    )
    assert guided_m < 50 < 500 < free_m


def stops_around(path, count):
    rng = np.random.default_rng(0)
    xy = path.xy[rng.integers(len(path.xy), size=count)] + rng.uniform(-50, 50, (count, 2))
    places = path.roads.plane.to_degrees(xy).tolist()
    return [Stop(str(number), lat, lon) for number, (lon, lat) in enumerate(places)], xy


def test_the_stops_on_offer_are_those_beside_the_path_in_its_order(across):
    stops, xy = stops_around(across, 200)
    line, points = shapely.LineString(across.xy), shapely.points(xy)
    beside = np.flatnonzero(shapely.distance(line, points) <= 30)
    expected = {stops[row]: line.project(points[row]) for row in beside}
    assert 20 < len(expected) < 190

    offer = GivenStops(across.roads, stops, today=()).along(across, used=())
    assert dict(zip(offer.stops, offer.along_m, strict=True)) == pytest.approx(expected, abs=0.01)
    assert (np.diff(offer.along_m) >= 0).all()


def test_a_pattern_is_sent_with_its_shape_and_without_the_roads(across):
    stops, _ = stops_around(across, 2)
    pattern = across.pattern(0, tuple(stops), across.node_m[[0, -1]], across.node_s[[0, -1]])
    sent = pickle.dumps(pattern)
    assert b"Roads" not in sent
    assert np.array_equal(pickle.loads(sent).shape, pattern.shape)
    assert pickle.loads(sent).length_m == pattern.length_m >= across.node_m[-1] - 0.01
