import gzip

import networkx as nx
import numpy as np
import osmium
import pytest

from rlpp_gtfs import InputError
from rlpp_gtfs.city.geometry import Plane
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.roads import VehicleSize
from rlpp_gtfs.inputs.roads.formats import read_roads
from rlpp_gtfs.routing.bus_paths.buses import Buses
from rlpp_gtfs.routing.driving.cars import Cars
from tests.feeds import edit
from tests.maps import PLANE, write_map

STREET = "highway=primary maxspeed=45"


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


def drive_s(roads, origin, destination, plane=PLANE):
    cars = Cars(roads, 500, at_nodes=False)
    ends = (cars.snap(plane.to_degrees(np.array([end], float))) for end in (origin, destination))
    return cars.between(*ends)[0]


def test_the_size_of_the_bus_decides_which_roads_take_it(tmp_path):
    ways = [
        (f"{STREET} name=Bridge maxheight=3", [(0, 0), (400, 0)]),
        (f"{STREET} name=Arch", [(0, 0), (200, 100), (400, 0)]),
        (f"{STREET} name=Open", [(0, 0), (200, -100), (400, 0)]),
    ]
    path = write_map(tmp_path / "roads.osm", ways, {(200, 100): "maxheight=2.9"})
    notes = Notes()
    roads = read_roads(path, notes)
    assert set(roads.street[Buses(roads, []).edges]) == {"Open"}
    assert roads.car.all()
    assert "1 roads do not take a bus that is 3.2 m high" in notes.remarks[0]
    assert read_roads(path, Notes(), bus=VehicleSize(2.7, 2.1, 7, 5)).bus.all()


@pytest.mark.parametrize(
    ("ferry", "seconds"),
    [
        ("motor_vehicle=yes duration=00:10", 600),
        ("motorcar=yes duration=PT1H5M", 3900),
        ("ferry=primary duration=12 interval=00:10", 720 + 300),
        ("access=no vehicle=yes", 3000 / (10 / 3.6)),
    ],
)
def test_cars_cross_on_a_ferry_in_its_own_time(tmp_path, ferry, seconds):
    ways = [
        (STREET, [(0, 0), (1000, 0)]),
        (f"route=ferry {ferry}", [(1000, 0), (2000, 0), (3000, 0), (4000, 0)]),
        (STREET, [(4000, 0), (5000, 0)]),
        ("route=ferry foot=yes duration=1", [(0, 0), (5000, 0)]),
    ]
    roads = read_roads(write_map(tmp_path / "roads.osm", ways), Notes())
    assert drive_s(roads, (0, 0), (5000, 0)) == pytest.approx(200 + seconds, abs=1)
    assert drive_s(roads, (5000, 0), (1200, 0)) == pytest.approx(100 + seconds, abs=1)


@pytest.mark.parametrize("mark", ['action="delete"', "action = 'delete'", 'visible="false"'])
@pytest.mark.parametrize("name", ["roads.osm", "roads.osm.gz"])
def test_a_deleted_way_is_neither_driven_nor_walked(tmp_path, mark, name):
    ways = [(f"{STREET} name=Gone", [(0, 0), (400, 0)]), (STREET, [(0, 0), (0, 300), (400, 0)])]
    text = write_map(tmp_path / "roads.osm", ways).read_text()
    text = text.replace('<way id="1"', f'<way id="1" {mark}').replace(
        '<way id="2"', '<way id="2" action="modify"'
    )
    (tmp_path / name).write_bytes(gzip.compress(text.encode()) if "gz" in name else text.encode())
    roads = read_roads(tmp_path / name, Notes())
    assert set(roads.street) == {""}
    assert len(roads.footways(Notes()).node) == 3


@pytest.mark.parametrize(
    "root", ['version="1" generator="OSMnx"', 'generator="OSMnx 2" version="0.6"']
)
def test_osmnxs_own_xml_is_read_without_its_traces_of_python(tmp_path, root):
    ways = [
        (f"{STREET} name=nan oneway=True access=nan", [(0, 0), (400, 0)]),
        ("highway=['tertiary', 'road']|name=['Elm', 'Oak']|oneway=False", [(400, 0), (800, 0)]),
    ]
    path = write_map(tmp_path / "roads.xml", ways, {(400, 0): "barrier=nan"})
    edit(path, 'version="0.6"', root)
    roads = read_roads(path, Notes())
    assert roads.street.tolist() == ["", "Elm", "Elm"]
    assert roads.seconds.tolist() == pytest.approx([40, 36, 36], abs=0.1)


@pytest.mark.parametrize("name", ["roads.osm", "roads.osm.gz", "roads.osm.pbf"])
def test_osmium_is_given_no_path_with_letters_beyond_ascii(town, monkeypatch, name):
    with osmium.SimpleWriter(town / f"copy-{name}") as writer:
        for item in osmium.FileProcessor(town / "roads.osm"):
            writer.add(item)
    (town / "Łódź").mkdir()
    path = (town / f"copy-{name}").rename(town / "Łódź" / name)
    monkeypatch.setattr(osmium.io, "File", lambda *_: pytest.fail("osmium was given the path"))
    roads = read_roads(path, Notes())
    assert len(roads.tail) == 18
    assert roads.footways(Notes()) is not None


@pytest.mark.parametrize("is_split", [True, False])
@pytest.mark.parametrize("form", ["osm", "graph"])
def test_a_road_carries_on_across_the_antimeridian(tmp_path, is_split, form):
    lons = [179.99, 180, -180, -179.99] if is_split else [179.99, -179.99]
    pairs = [(0, 1), (2, 3)] if is_split else [(0, 1)]
    source = nx.Graph(pairs)
    nx.set_node_attributes(source, {n: {"x": lon, "y": -17} for n, lon in enumerate(lons)})
    nx.set_edge_attributes(source, 36, "speed_kph")
    if form == "osm":
        nodes = "".join(f'<node id="{n + 1}" lat="-17" lon="{lon}"/>' for n, lon in enumerate(lons))
        tags = '<tag k="highway" v="primary"/><tag k="maxspeed" v="45"/>'
        ways = "".join(
            f'<way id="{a + 1}"><nd ref="{a + 1}"/><nd ref="{b + 1}"/>{tags}</way>'
            for a, b in pairs
        )
        source = tmp_path / "roads.osm"
        source.write_text(f'<osm version="0.6">{nodes}{ways}</osm>')
    roads = read_roads(source, Notes())
    plane = Plane(np.array([[180.0, -17]]))
    assert drive_s(roads, (-1000, 0), (1000, 0), plane) == pytest.approx(200, abs=1)


@pytest.mark.parametrize("length", [1000, 2000])
def test_a_graph_in_web_mercator_is_timed_in_metres_however_it_was_measured(length):
    graph = nx.DiGraph(crs="EPSG:3857")
    graph.add_nodes_from([(1, {"x": 0, "y": 8_399_738}), (2, {"x": 2000, "y": 8_399_738})])
    graph.add_edge(1, 2, length=length, speed_kph=36)
    notes = Notes()
    assert read_roads(graph, notes).seconds[0] == pytest.approx(100, rel=0.005)
    assert len(notes.remarks) == (length == 2000)


def test_a_graph_keeps_the_lowest_limit_of_its_merged_ways():
    graph = nx.DiGraph()
    graph.add_nodes_from([(1, {"x": 10, "y": 47}), (2, {"x": 10.01, "y": 47})])
    graph.add_edge(1, 2, maxheight="['4', '2.8']")
    graph.add_edge(2, 1, maxheight=4.0, maxweight=float("nan"))
    assert read_roads(graph, Notes()).bus.tolist() == [False, True]


def test_utf16_is_read_with_its_deletions_whatever_it_declares(tmp_path):
    ways = [(f"{STREET} name={name}", [(0, 0), (400, 0)]) for name in ("Gone", "Żwirki")]
    path = write_map(tmp_path / "roads.osm", ways)
    text = path.read_text(encoding="utf-8").replace('<way id="1"', '<way id="1" action="delete"')
    path.write_text(f'<?xml version="1.0" encoding="UTF-8"?>{text}', encoding="utf-16")
    assert set(read_roads(path, Notes()).street) == {"Żwirki"}
