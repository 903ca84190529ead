import pickle

import networkx as nx
import numpy as np
import pytest

from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.inputs.roads.formats import read_roads
from rlpp_gtfs.inputs.roads.osm.footways import is_walkable, stops_people
from rlpp_gtfs.routing.driving.cars import Cars
from rlpp_gtfs.routing.walking.walks import Walks
from tests.maps import PLANE, tags, write_map

STREET = "highway=residential"
BANKS = [
    (STREET, [(0, 0), (1000, 0), (3000, 0)]),
    (STREET, [(0, 200), (1000, 200), (3000, 200)]),
    (STREET, [(0, 0), (0, 200)]),
]
"""Two streets along a river, with a bridge at their western end."""


def walks_on(tmp_path, ways, node_tags=None):
    roads = read_roads(write_map(tmp_path / "roads.osm", ways, node_tags), Notes())
    return Walks(roads.footways(Notes()), PLANE)


def walked_m(walks, origin, destination):
    """Return the metres walked, on which both kinds of search must agree."""
    ends = np.array([origin], float), np.array([destination], float)
    (metres,) = walks.between(*ends, 20_000)
    assert walks.within(*ends, 20_000).metres.sum() == pytest.approx(
        np.nan_to_num(metres, posinf=0)
    )
    return pytest.approx(1.3 * metres, abs=0.5)


def as_table(reach, num_targets):
    table = np.full((len(reach.first) - 1, num_targets), np.inf)
    table[np.repeat(np.arange(len(table)), np.diff(reach.first)), reach.target] = reach.metres
    return table


def test_a_river_is_crossed_by_its_bridge(tmp_path):
    assert walked_m(walks_on(tmp_path, BANKS), (900, -10), (900, 220)) == 10 + 2000 + 20


def test_nobody_crosses_a_river_that_has_no_bridge(tmp_path):
    assert walked_m(walks_on(tmp_path, BANKS[:2]), (900, 0), (900, 200)) == np.inf


@pytest.mark.parametrize(
    ("crossing", "metres"),
    [("highway=steps", 400), ("highway=primary oneway=-1", 400), ("highway=motorway", 2000)],
)
def test_people_take_steps_and_one_way_streets_but_no_motorway(tmp_path, crossing, metres):
    walks = walks_on(tmp_path, [*BANKS, (crossing, [(1000, 0), (1000, 200)])])
    assert walked_m(walks, (900, 0), (900, 200)) == metres


def test_a_locked_gate_parts_a_path_but_leaves_both_halves(tmp_path):
    path = "highway=path", [(1000, 0), (1000, 100), (1000, 200)]
    walks = walks_on(tmp_path, [*BANKS, path], {(1000, 100): "barrier=gate locked=yes"})
    assert walked_m(walks, (1000, 90), (1000, 110)) == 90 + 2200 + 90


def test_places_on_one_street_are_joined_along_it_and_not_by_its_ends(tmp_path):
    walks = walks_on(tmp_path, BANKS)
    assert walked_m(walks, (1500, -10), (1800, -10)) == 320
    assert walked_m(walks, (1500, -100), (1500, -100)) == 0


def test_many_walks_and_places_come_back_in_the_order_that_they_were_given(tmp_path):
    roads = read_roads(write_map(tmp_path / "roads.osm", BANKS), Notes())
    east_m = np.random.default_rng(0).uniform(0, 3000, (2, 12_000))
    origins, destinations = np.stack([east_m, np.zeros_like(east_m)], axis=2)

    walks_m = Walks(roads.footways(Notes()), PLANE).between(origins, destinations, 20_000)
    assert 1.3 * walks_m == pytest.approx(np.abs(east_m[0] - east_m[1]), abs=0.5)

    lonlat = PLANE.to_degrees(origins)
    spots = Cars(roads, 500, at_nodes=False).snap(lonlat)
    assert np.array_equal(spots.xy, roads.plane.to_metres(lonlat))


def test_a_stray_path_strands_nobody(tmp_path):
    walks = walks_on(tmp_path, [*BANKS, ("highway=footway", [(500, -50), (550, -50)])])
    assert walked_m(walks, (520, -50), (20, 0)) == 550


def test_a_walk_from_beyond_the_map_is_straight(tmp_path):
    assert walked_m(walks_on(tmp_path, BANKS), (900, -400), (900, 200)) == 1.3 * 600


def test_streets_that_the_extract_cuts_off_are_taken_to_join_beyond_it(tmp_path):
    avenues = [(STREET, [(x, y) for y in (-50, 0, 500, 1000, 2000)]) for x in range(0, 6000, 200)]
    streets = [(STREET, [(x, y) for x in range(0, 6000, 200)]) for y in (0, 500, 1000)]
    close = STREET, [(3000, 500), (3100, 600)]
    rim = [(STREET, [(x, 2000), (x + step, 2010)]) for x in (0, 5800) for step in (-5, 5)]
    walks = walks_on(tmp_path, [*avenues, *streets, close, *rim])
    assert walked_m(walks, (2000, 1900), (2200, 1900)) == 100 + 1.3 * 200 + 100
    assert walked_m(walks, (2000, 1100), (2200, 1100)) == 400


@pytest.mark.parametrize("seed", range(4))
def test_walks_equal_networkxs_on_a_grid_with_gaps(tmp_path, seed):
    rng = np.random.default_rng(seed)
    grid = nx.relabel_nodes(nx.grid_2d_graph(9, 9), lambda node: (100 * node[0], 150 * node[1]))
    grid.remove_edges_from([edge for edge in grid.edges if rng.random() < 0.25])
    grid = grid.subgraph(max(nx.connected_components(grid), key=len)).copy()
    walks = walks_on(tmp_path, [(STREET, edge) for edge in grid.edges])
    points = []
    for start, end in rng.permutation(list(grid.edges))[:30].tolist():
        point = tuple(np.add(start, rng.uniform(0.1, 0.9) * np.subtract(end, start)))
        grid.add_edges_from([(tuple(start), point), (point, tuple(end))])
        points.append(point)
    exact = dict(nx.shortest_path_length(grid, weight=lambda a, b, _: np.hypot(*np.subtract(a, b))))
    points += points[:3]
    expected = np.array([[exact[a][b] for b in points] for a in points]) / 1.3
    expected[expected > 700] = np.inf
    expected_near = pytest.approx(expected[:, :10], abs=0.2)

    xy = np.array(points)
    assert as_table(walks.within(xy, xy[:10], 700), 10) == expected_near
    assert as_table(walks.within(xy[:10], xy, 700), len(xy)).transpose() == expected_near
    pairs = walks.between(np.repeat(xy, 10, axis=0), np.tile(xy[:10], (len(xy), 1)), 700)
    assert pairs.reshape(-1, 10) == expected_near


def test_without_footways_walks_are_straight_lines():
    walks = Walks(None, PLANE)
    xy = np.array([[0.0, 0], [300, 400], [0, 0], [900, 0]])
    reach = walks.within(xy[:3], xy, 500)
    assert as_table(reach, 4).tolist() == [
        [0, 500, 0, np.inf],
        [500, 0, 500, np.inf],
        [0, 500, 0, np.inf],
    ]
    assert walks.between(xy, xy[[1, 1, 3, 1]], 600).tolist() == [500, 0, np.inf, np.inf]


def test_no_points_give_no_walks(tmp_path):
    none, one = np.zeros((0, 2)), np.zeros((1, 2))
    for walks in Walks(None, PLANE), walks_on(tmp_path, BANKS):
        assert walks.within(none, one, 800).first.tolist() == [0]
        assert walks.within(one, none, 800).first.tolist() == [0, 0]
        assert not len(walks.between(none, none, 800))


def test_footways_are_read_once_and_survive_pickling(tmp_path):
    roads = read_roads(write_map(tmp_path / "roads.osm", BANKS), Notes())
    unread = pickle.loads(pickle.dumps(roads))
    assert len(unread.footways(Notes()).node) == 8
    (tmp_path / "roads.osm").unlink()
    walks = Walks(pickle.loads(pickle.dumps(unread)).footways(Notes()), PLANE)
    assert walked_m(pickle.loads(pickle.dumps(walks)), (0, 0), (900, 200)) == 1100


@pytest.mark.parametrize("classes", [("residential", "motorway"), ("primary", "primary"), ("", "")])
def test_a_graph_is_walked_on_only_if_it_names_its_local_streets(classes):
    street, crossing = classes
    graph = nx.MultiDiGraph()
    corners = PLANE.to_degrees(np.array([[900.0, 0], [0, 0], [0, 200], [900, 200]]))
    graph.add_nodes_from((node, {"x": x, "y": y}) for node, (x, y) in enumerate(corners))
    nx.add_path(graph, range(4), highway=street)
    graph.add_edge(3, 0, highway=crossing)
    notes = Notes()
    footways = read_roads(graph, Notes()).footways(notes)
    is_walkable = street == "residential"
    assert walked_m(Walks(footways, PLANE), (900, 200), (900, 0)) == (2000 if is_walkable else 260)
    assert any("Walks are straight lines" in text for text in notes.remarks) != is_walkable


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("highway=trunk_link", True),
        ("highway=trunk motorroad=yes", False),
        ("highway=motorway_link", False),
        ("highway=motorway sidewalk=right", True),
        ("highway=busway", False),
        ("highway=primary foot=no", False),
        ("highway=service access=private", False),
        ("highway=service access=no foot=permissive", True),
        ("highway=residential access=destination", True),
        ("highway=construction foot=yes", False),
        ("railway=platform", True),
        ("railway=rail", False),
    ],
)
def test_tags_decide_where_people_walk(text, expected):
    assert is_walkable(tags(text)) == expected


def test_most_barriers_stop_only_vehicles():
    assert not stops_people(tags("barrier=bollard"))
    assert not stops_people(tags("barrier=gate access=private foot=yes"))
    assert stops_people(tags("barrier=gate access=private"))
