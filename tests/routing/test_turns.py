from dataclasses import replace
from itertools import pairwise

import networkx as nx
import numpy as np
import pytest

from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.inputs.roads.formats import read_roads
from rlpp_gtfs.routing.bus_paths.buses import Buses
from rlpp_gtfs.routing.bus_paths.turns import Turns
from rlpp_gtfs.routing.bus_paths.ways import way_between
from tests.maps import PLANE, write_map

GRID = nx.relabel_nodes(nx.grid_2d_graph(4, 4), lambda node: (400 * node[0], 400 * node[1]))
BLOCKS = [frozenset(edge) for edge in GRID.edges]
WEST, MIDDLE, EAST = (0, 400), (400, 400), (800, 400)
NORTH, NORTH_EAST = (400, 800), (800, 800)
LEFT_TURN = WEST, MIDDLE, NORTH
STRAIGHT_ON = WEST, MIDDLE, EAST
LATER_LEFT_TURN = WEST, MIDDLE, EAST, NORTH_EAST


def restriction(text, corners):
    """Return a relation for the way past some corners: via a node, or via the ways between."""
    first, *within, last = (BLOCKS.index(frozenset(pair)) + 1 for pair in pairwise(corners))
    via = [("via", way) for way in reversed(within)] or [("via", corners[1])]
    separator = "|" if "|" in text else " "
    return f"type=restriction{separator}{text}", [("from", first), *via, ("to", last)]


def buses_on_grid(tmp_path, *relations):
    ways = [("highway=primary", sorted(block)) for block in BLOCKS]
    return Buses(read_roads(write_map(tmp_path / "roads.osm", ways, None, relations), Notes()), [])


def can_drive(buses, corners):
    """Return whether a bus that calls twice in each block takes no detour."""
    stops = [
        np.add(start, share * np.subtract(end, start))
        for start, end in pairwise(corners)
        for share in (0.1, 0.9)
    ]
    path, along_m = buses.through(
        buses.new_search(), buses.roads.plane.to_metres(PLANE.to_degrees(np.array(stops)))
    )
    assert (buses.roads.head[path.edges[:-1]] == buses.roads.tail[path.edges[1:]]).all()
    return along_m[-1] - along_m[0] == pytest.approx(400 * (len(corners) - 1) - 80, abs=2)


def can_turn(buses, corners):
    """Return whether the graph of turns leads from the first block along all the others."""
    roads = buses.roads
    heads = [tuple(xy) for xy in grid_xy(roads)[roads.head[buses.road_edge]].tolist()]
    tails = [tuple(xy) for xy in grid_xy(roads)[roads.tail].tolist()]
    nodes = [next(n for n, tail in enumerate(tails) if (tail, heads[n]) == corners[:2])]
    for corner in corners[2:]:
        after = buses.turns.head[np.isin(buses.turns.tail, nodes)]
        nodes = [node for node in after if heads[node] == corner]
    return bool(nodes)


def grid_xy(roads):
    return PLANE.to_metres(roads.plane.to_degrees(roads.node_xy)).round()


@pytest.mark.parametrize(
    ("text", "is_banned"),
    [
        ("restriction=no_left_turn", True),
        ("restriction=no_left_turn except=bicycle;psv", False),
        ("restriction=no_left_turn except=bus", False),
        ("restriction=no_left_turn except=taxi", True),
        ("restriction:bus=no_left_turn", True),
        ("restriction:hgv=no_left_turn", False),
        ("type=restriction:hgv restriction=no_left_turn", False),
        ("restriction=no_left_turn restriction:psv=none", False),
        ("restriction=no_left_turn_on_red", False),
        ("restriction:conditional=no_left_turn @ (Mo-Fr 07:00-09:00)|", True),
        ("restriction:conditional=no_left_turn @ (22:00-05:00)|", False),
        ("restriction:conditional=no_left_turn @ (length>10)|", True),
        ("restriction=no_left_turn hour_on=22 hour_off=05:00", False),
    ],
)
def test_a_ban_binds_a_bus_unless_it_is_excepted(tmp_path, text, is_banned):
    buses = buses_on_grid(tmp_path, restriction(text, LEFT_TURN))
    assert can_turn(buses, LEFT_TURN) != is_banned
    assert can_turn(buses, LEFT_TURN[::-1])
    assert can_turn(buses, STRAIGHT_ON)


def test_the_only_turn_allowed_bans_the_others(tmp_path):
    buses = buses_on_grid(tmp_path, restriction("restriction=only_left_turn", LEFT_TURN))
    exits = [corner for corner in GRID[MIDDLE] if can_turn(buses, (WEST, MIDDLE, corner))]
    assert exits == [NORTH]


def test_a_ban_on_u_turns_leaves_the_other_turns(tmp_path):
    buses = buses_on_grid(tmp_path, restriction("restriction=no_u_turn", (WEST, MIDDLE, WEST)))
    assert [each for each in GRID[MIDDLE] if not can_turn(buses, (WEST, MIDDLE, each))] == [WEST]


@pytest.mark.parametrize("corners", [LATER_LEFT_TURN, (*LATER_LEFT_TURN, (1200, 800))])
def test_a_ban_by_way_of_streets_binds_only_a_bus_that_drives_them_all(tmp_path, corners):
    assert can_drive(buses_on_grid(tmp_path), corners)
    buses = buses_on_grid(tmp_path, restriction("restriction=no_left_turn", corners))
    assert not can_drive(buses, corners)
    assert can_drive(buses, corners[:-1])
    assert can_drive(buses, (NORTH, *corners[1:]))


def test_the_only_way_allowed_cannot_be_left_at_any_corner(tmp_path):
    buses = buses_on_grid(tmp_path, restriction("restriction=only_left_turn", LATER_LEFT_TURN))
    assert can_turn(buses, LATER_LEFT_TURN)
    assert not can_turn(buses, LEFT_TURN)
    assert not can_turn(buses, (*STRAIGHT_ON, (1200, 400)))
    assert can_turn(buses, (NORTH, MIDDLE, EAST, (1200, 400)))


def test_a_street_that_no_bus_may_turn_into_is_not_used(tmp_path):
    ways = [("highway=primary", [(0, 0), (400, 0)]), ("highway=primary", [(400, 0), (800, 0)])]
    ways.append(("highway=primary name=Side", [(400, 0), (400, 400)]))
    members = [("from", 1), ("from", 2), ("via", (400, 0)), ("to", 3)]
    relation = "type=restriction restriction=no_entry", members
    roads = read_roads(write_map(tmp_path / "roads.osm", ways, None, [relation]), Notes())
    buses = Buses(roads, [])
    assert set(roads.street[buses.edges]) == {""}
    anywhere = np.zeros((0, 2))
    way = way_between(buses.way_map, buses.new_search(), *roads.node_xy[[0, 3]], anywhere)
    assert roads.length_m[way.edges].sum() < 401


def test_a_restriction_from_a_way_that_runs_on_through_the_junction_is_counted(tmp_path):
    ways = [
        ("highway=primary", [(0, 0), (400, 0), (800, 0)]),
        ("highway=primary", [(400, 0), (400, 400)]),
    ]
    relation = (
        "type=restriction restriction=no_left_turn",
        [("from", 1), ("via", (400, 0)), ("to", 2)],
    )
    notes = Notes()
    assert not read_roads(write_map(tmp_path / "a.osm", ways, None, [relation]), notes).banned_turns
    assert notes.dropped == {"turn restrictions": {"do not say which turn they mean": 1}}


@pytest.mark.parametrize("seed", range(5))
def test_overlapping_bans_forbid_exactly_the_paths_that_hold_one(tmp_path, seed):
    rng = np.random.default_rng(seed)
    roads = buses_on_grid(tmp_path).roads

    def wander(length):
        edges = [int(rng.integers(8))]
        while len(edges) < length:
            # With U-turns never banned, no ban can trap a bus.
            onward = (roads.tail == roads.head[edges[-1]]) & (roads.head != roads.tail[edges[-1]])
            edges.append(int(rng.choice(np.flatnonzero(onward))))
        return tuple(edges)

    bans = tuple(wander(rng.integers(3, 5)) for _ in range(12))
    turns = Turns(replace(roads, banned_turns=bans), np.arange(len(roads.tail)))
    graph = turns.graph
    after = {
        (tail, turns.road_edge[head]): head
        for tail, head in zip(graph.tail, graph.head, strict=True)
    }
    verdicts = set()
    for path in (wander(6) for _ in range(200)):
        node = path[0]
        for edge in path[1:]:
            node = after.get((node, edge))
        holds_ban = any(path[at : at + len(ban)] == ban for ban in bans for at in range(6))
        assert (node is None) == holds_ban
        verdicts.add(holds_ban)
    assert verdicts == {True, False}
