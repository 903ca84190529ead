"""The scenario's network: connected for cars, and in true metres."""

import math
import re

import networkx as nx
import pyproj
import pytest
from lxml import etree

from rlpp_gtfs import InputError
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.inputs.roads.formats import read_roads
from rlpp_gtfs.outputs.matsim.coordinates import Projection, scenario_crs
from rlpp_gtfs.outputs.matsim.mapping import LinkMapper
from rlpp_gtfs.outputs.matsim.network import write_network
from tests.feeds import edit
from tests.maps import write_map

SUPPLY = 'length="1000" freespeed="10" capacity="600" permlanes="1"'


def exported(source, crs):
    """Return the network that is written from a roads file, and the remarks on it."""
    roads = read_roads(source, Notes(), crs)
    projection = Projection(roads, crs)
    path = source.with_name("exported.xml")
    remarks = write_network(path, roads, LinkMapper(roads, projection), projection)
    return etree.parse(path, etree.XMLParser(no_network=True)), remarks


def is_connected_for_cars(network):
    links = [link for link in network.iter("link") if "car" in link.get("modes", "car").split(",")]
    return nx.is_strongly_connected(
        nx.DiGraph((each.get("from"), each.get("to")) for each in links)
    )


def test_a_one_way_dead_end_of_the_map_is_left_out(tmp_path):
    ways = [
        ("highway=primary", [(0, 0), (400, 0)]),
        ("highway=primary oneway=yes", [(400, 0), (800, 0)]),
    ]
    network, _ = exported(write_map(tmp_path / "roads.osm", ways), None)
    assert is_connected_for_cars(network)
    assert len(network.xpath("//link")) == 2


def test_links_of_a_users_network_that_trap_a_car_lose_only_that_mode(town):
    path = town / "matsim/network.xml"
    nodes = '<node id="a" x="580500" y="5205700"/><node id="b" x="575500" y="5205650"/>'
    links = (
        f"<link id='dead&amp;end' from='n4' to='a' {SUPPLY}></link>"
        f'<link id="depot" from="n0" to="b" {SUPPLY} modes="bike, car"/>'
        f'<link id="back" from="b" to="n0" {SUPPLY} modes="bus"/>'
    )
    edit(path, "</nodes>", f"{nodes}</nodes>")
    edit(path, "</links>", f"{links}</links>")
    network, remarks = exported(path, "EPSG:32632")
    modes = {link.get("id"): link.get("modes") for link in network.iter("link")}
    assert is_connected_for_cars(network)
    assert (modes["dead&end"], modes["depot"], modes["0-1"]) == ("unconnected", "bike,bus", "car")
    assert "2 lost the mode car" in remarks[0]


@pytest.mark.parametrize(
    ("given", "written"),
    [
        ("epsg:25832", "EPSG:25832"),
        ("EPSG:3857", "EPSG:32632"),
        ("EPSG:3395", "EPSG:32632"),
        ("EPSG:32618", "EPSG:32632"),
        ("EPSG:4326", "EPSG:32632"),
    ],
)
def test_a_system_is_kept_only_where_its_unit_is_a_metre_on_the_ground(town, given, written):
    assert scenario_crs(read_roads(town / "roads.osm", Notes()), given) == written


@pytest.mark.parametrize("length", [1000, 1464])
def test_a_network_in_web_mercator_is_read_and_written_in_metres(town, length):
    path = town / "matsim/network.xml"
    move = pyproj.Transformer.from_crs(32632, 3857, always_xy=True).transform
    text = re.sub(
        r'x="(.*?)" y="(.*?)"',
        lambda match: 'x="{}" y="{}"'.format(*move(float(match[1]), float(match[2]))),
        path.read_text(),
    )
    path.write_text(text.replace("Atlantis", "EPSG:3857").replace('"1000"', f'"{length}"'))
    assert read_roads(path, Notes()).seconds == pytest.approx([100] * 8, rel=0.005)

    network, _ = exported(path, None)
    first, second = [(float(at.get("x")), float(at.get("y"))) for at in network.iter("node")][:2]
    assert network.xpath("//attribute/text()") == ["EPSG:32632"]
    assert math.dist(first, second) == pytest.approx(1000, rel=0.005)
    assert float(network.xpath("//link/@length")[0]) == pytest.approx(1000, rel=0.005)


def test_a_networks_own_turn_restrictions_for_buses_are_read(town):
    path = town / "matsim/network.xml"
    banned = '{"car": [["1-2"]], "bus": [["1-0"], ["1-2", "2-1"], ["track"]]}'
    own = f'<attributes><attribute name="disallowedNextLinks">{banned}</attribute></attributes>'
    path.write_text(path.read_text().replace('modes="car"/>', f'modes="car">{own}</link>', 1))
    assert read_roads(path, Notes(), "EPSG:32632").banned_turns == ((0, 1), (0, 2, 3))
    edit(path, banned, "[")
    with pytest.raises(InputError, match="disallowedNextLinks of link 0-1"):
        read_roads(path, Notes(), "EPSG:32632")
