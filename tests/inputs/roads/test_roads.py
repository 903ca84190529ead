import gzip

import networkx as nx
import numpy as np
import osmium
import pytest

from rlpp_gtfs import InputError
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.inputs.roads.formats import read_roads
from rlpp_gtfs.inputs.roads.osm.tags import barrier, passages, speed_mps
from rlpp_gtfs.routing.buses import Buses
from rlpp_gtfs.routing.cars import Cars
from tests.feeds import edit


def tags(text):
    return dict(tag.split("=") for tag in text.split())


@pytest.mark.parametrize(
    ("text", "car", "bus"),
    [
        ("highway=residential", "<>", "<>"),
        ("highway=primary oneway=yes", ">", ">"),
        ("highway=primary oneway=-1", "<", "<"),
        ("highway=primary junction=roundabout", ">", ">"),
        ("highway=motorway", ">", ">"),
        ("highway=motorway oneway=no", "<>", "<>"),
        ("highway=primary oneway=yes oneway:bus=no", ">", "<>"),
        ("highway=primary oneway=yes oneway:psv=no", ">", "<>"),
        ("highway=primary oneway=yes bus:backward=designated", ">", "<>"),
        ("highway=primary oneway=yes busway:left=opposite_lane", ">", "<>"),
        ("highway=busway", "", "<>"),
        ("highway=service access=no psv=yes", "", "<>"),
        ("highway=tertiary access=psv", "", "<>"),
        ("highway=pedestrian bus=yes", "", "<>"),
        ("highway=residential access=no motorcar=yes", "<>", ""),
        ("highway=residential psv=yes bus=no", "<>", ""),
        ("highway=residential access=destination", "", ""),
        ("highway=residential access=private", "", ""),
        ("highway=service service=driveway", "", ""),
        ("highway=footway", "", ""),
        ("highway=construction", "", ""),
        ("highway=primary oneway=reversible", "", ""),
        ("highway=residential area=yes", "", ""),
    ],
)
def test_tags_decide_who_may_drive_which_way(text, car, bus):
    found = dict(zip("<>", reversed(passages(tags(text)) or ()), strict=False))
    assert "".join(way for way, passage in found.items() if passage.car) == car
    assert "".join(way for way, passage in found.items() if passage.bus) == bus


@pytest.mark.parametrize(
    ("maxspeed", "kph"),
    [
        ("50", 40),
        ("30 mph", 38.62),
        ("50 km/h", 40),
        ("50;30", 24),
        ("IT:rural", 72),
        ("DE:rural", 80),
        ("DE:zone30", 24),
        ("12,5", 10),
        ("signals", 65),
        ("0", 65),
    ],
)
def test_a_limit_counts_at_four_fifths_and_the_class_stands_in_for_an_unreadable_one(maxspeed, kph):
    assert 3.6 * speed_mps("primary", maxspeed) == pytest.approx(kph, abs=0.01)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("barrier=bollard", (False, False, 0)),
        ("barrier=bollard bollard=rising", (True, True, 0)),
        ("barrier=bollard bus=yes", (False, True, 0)),
        ("barrier=gate", (True, True, 60)),
        ("barrier=gate access=private", (False, False, 60)),
        ("barrier=toll_booth", (True, True, 0)),
    ],
)
def test_barriers_block_or_delay(text, expected):
    assert barrier(tags(text)) == expected


def test_every_osm_format_gives_the_same_roads(town):
    (town / "roads.OSM.gz").write_bytes(gzip.compress((town / "roads.osm").read_bytes()))
    with osmium.SimpleWriter(town / "roads.osm.pbf") as writer:
        for item in osmium.FileProcessor(town / "roads.osm"):
            writer.add(item)
    for name in "roads.osm", "roads.OSM.gz", "roads.osm.pbf":
        assert sorted(read_roads(town / name, Notes()).seconds.round()) == [50] * 10 + [100] * 8


def test_negative_ids_and_ways_before_nodes_are_read(town):
    head, root, *body, end = (
        (town / "roads.osm")
        .read_text()
        .replace('id="', 'id="-')
        .replace('ref="', 'ref="-')
        .splitlines()
    )
    (town / "roads.osm").write_text("\n".join([head, root, *body[10:], *body[:10], end]))
    assert len(read_roads(town / "roads.osm", Notes()).tail) == 18


def test_a_clipped_way_is_split_at_the_gap_and_not_bridged(town):
    edit(town / "roads.osm", '<node id="3"', '<node id="99"')
    notes = Notes()
    roads = read_roads(town / "roads.osm", notes)
    assert roads.length_m[roads.street == "High Street"].round().tolist() == [1000] * 4
    assert "2 roads name nodes that the file lacks" in notes.remarks[0]


def test_a_trip_beside_an_island_snaps_to_the_connected_roads(town):
    edit(town / "roads.osm", '<nd ref="1"/><nd ref="11"/>', '<nd ref="90"/><nd ref="11"/>')
    edit(
        town / "roads.osm", '<node id="11"', '<node id="90" lat="47.001" lon="10.0"/><node id="11"'
    )
    cars = Cars(read_roads(town / "roads.osm", Notes()), 500, at_nodes=False)
    assert cars.snap(np.array([[10.0, 47.002]])).offset_m == pytest.approx(222, abs=1)


def test_graphml_in_a_projected_system_with_merged_ways(tmp_path):
    graph = nx.MultiDiGraph(crs="EPSG:32632")
    graph.add_nodes_from([(1, {"x": 500_000, "y": 5_200_000}), (2, {"x": 501_000, "y": 5_200_000})])
    bent = "LINESTRING (500000 5200000, 500500 5200500, 501000 5200000)"
    graph.add_edge(2, 1, name="['Elm Road', \"St John's\"]", maxspeed="['45', '90']", geometry=bent)
    graph.add_edge(1, 2, highway="footway")
    nx.write_graphml(graph, tmp_path / "roads.graphml")
    roads = read_roads(tmp_path / "roads.graphml", Notes())
    assert (roads.plane.centre[0], roads.street[0]) == (pytest.approx(9), "Elm Road")
    assert roads.seconds.tolist() == pytest.approx([141.4], abs=0.1)
    assert roads.geometry[0].coords[0] == pytest.approx(tuple(roads.node_xy[1]))


@pytest.mark.parametrize("name", ["a.osm", "a.osm.pbf", "a.osm.gz", "a.graphml"])
@pytest.mark.parametrize(
    "content", [b"", b"<osm version='0.6'><node", b"<osm version='0.6'/>", b"\x00\x00\x00\x0dOSM"]
)
def test_a_damaged_roads_file_is_refused_by_name(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=name):
        read_roads(tmp_path / name, Notes())


def test_a_bus_turns_round_near_its_stop_on_a_long_road_with_no_junction(tmp_path):
    nodes = "".join(f'<node id="{n}" lat="47" lon="{10 + n * 0.00131482}"/>' for n in range(1, 102))
    way = "".join(f'<nd ref="{n}"/>' for n in range(1, 102))
    path = tmp_path / "roads.osm"
    path.write_text(
        f'<osm version="0.6">{nodes}<way id="1">{way}<tag k="highway" v="primary"/></way></osm>'
    )
    buses = Buses(read_roads(path, Notes(), None), [])
    stops = buses.roads.plane.to_metres(np.array([[10 + n * 0.00131482, 47] for n in (2, 21, 2)]))
    along_m = buses.through(buses.new_search(), stops)[1]
    assert 3790 < along_m[-1] - along_m[0] < 3800 + 2 * 500
