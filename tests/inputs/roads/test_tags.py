import math

import pytest

from rlpp_gtfs import Settings
from rlpp_gtfs.inputs.roads.formats import bus_size
from rlpp_gtfs.inputs.roads.osm import units
from rlpp_gtfs.inputs.roads.osm.access import barrier, bus_of, passages
from rlpp_gtfs.inputs.roads.osm.classes import speed_mps
from tests.maps import tags

BUS = bus_of(bus_size(Settings()))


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
        ("highway=primary motor_vehicle=agricultural;forestry", "", ""),
        ("highway=primary|access=delivery; psv", "", "<>"),
        ("highway=primary access=private;yes", "<>", "<>"),
        ("highway=footway access=yes", "", ""),
        ("highway=busway access=no", "", "<>"),
        ("highway=primary access:bus=no", "<>", ""),
        ("highway=primary motor_vehicle:backward=no", ">", ">"),
        ("highway=primary access:forward=no psv=yes", "<", "<>"),
        ("highway=primary vehicle:forward=no psv:forward=yes", "<", "<>"),
        ("highway=primary bus:forward=no", "<>", "<"),
        ("highway=primary oneway:motor_vehicle=yes", ">", ">"),
        ("highway=primary oneway=yes lanes:psv:backward=1", ">", "<>"),
        ("highway=primary oneway=alternating", "<>", "<>"),
        ("highway=primary maxheight=3.2 maxweight=18 maxwidth=none", "<>", "<>"),
        ("highway=primary maxheight=default maxlength=0", "<>", "<>"),
        ("highway=primary maxheight:backward=3", "<>", ">"),
        ("highway=primary maxheight=4 maxheight:physical=3", "<>", ""),
        ("highway=primary maxwidth=1.2", "", ""),
        ("highway=primary width=2.3", "<>", ""),
        ("highway=primary maxlength=10", "<>", ""),
        ("highway=primary maxaxleload=6", "<>", ""),
        ("highway=primary maxweightrating=7.5", "<>", ""),
        ("highway=primary maxweightrating:hgv=7.5 hgv=no", "<>", "<>"),
        ("highway=primary maxweight=7.5 maxweight:bus=none", "<>", "<>"),
        ("highway=primary|maxweight=7.5|maxweight:conditional=none @ (delivery; psv)", "<>", "<>"),
        ("highway=primary|maxweight=7.5|maxweight:conditional=none @ destination", "<>", ""),
        ("highway=primary|access:conditional=no @ (weight>7.5)", "<>", ""),
        ("highway=primary|access:conditional=no @ (length > 15 AND 06:00-22:00)", "<>", "<>"),
        ("highway=primary|vehicle:conditional=no @ (Mo-Fr 07:30-08:30)", "<>", ""),
        ("highway=primary|vehicle:conditional=no @ 07:00-19:00|psv=yes", "", "<>"),
        ("highway=primary|vehicle:conditional=no @ (22:00-06:00; Sa,Su,PH)", "<>", "<>"),
        ("highway=primary|vehicle:conditional=no @ (Nov-Apr); no @ snow", "<>", "<>"),
        ("highway=primary|vehicle=no|vehicle:conditional=yes @ (Mo-Sa 06:00-20:00)", "<>", "<>"),
        ("highway=primary|oneway:conditional=yes @ (Mo-Fr 16:00-18:00)", "<>", ">"),
        ("route=ferry motorcar=yes", "<>", ""),
        ("route=ferry motor_vehicle=yes maxweight=12", "<>", ""),
        ("route=ferry bus=yes", "", "<>"),
        ("route=ferry", "", ""),
    ],
)
def test_tags_decide_who_may_drive_which_way(text, car, bus):
    found = dict(zip("<>", reversed(passages(tags(text), BUS) or ()), strict=False))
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
        ("barrier=gate locked=yes", (False, False, 60)),
        ("barrier=lift_gate locked=yes psv=yes", (False, True, 60)),
        ("barrier=gate access=forestry;private", (False, False, 60)),
        ("barrier=height_restrictor maxheight=2.2", (True, False, 0)),
        ("barrier=sump_buster", (False, True, 0)),
        ("barrier=toll_booth", (True, True, 0)),
    ],
)
def test_barriers_block_or_delay(text, expected):
    assert barrier(tags(text), BUS) == expected


@pytest.mark.parametrize(
    ("highway", "kph"), [("residential", 25), ("primary", 65), ("motorway", 112)]
)
def test_no_limit_is_fast_only_on_a_motorway(highway, kph):
    assert 3.6 * speed_mps(highway, "none") == pytest.approx(kph)


@pytest.mark.parametrize(
    ("read", "text", "amount"),
    [
        (units.metres, "3,5 m", 3.5),
        (units.metres, "3.8metres", 3.8),
        (units.metres, "280 cm", 2.8),
        (units.metres, "3'6\"", 1.0668),
        (units.metres, "12' 6\u201d", 3.81),
        (units.metres, "7'", 2.1336),
        (units.metres, "10 ft 6 in", 3.2004),
        (units.metres, "below_default", math.nan),
        (units.tonnes, "7.5 t", 7.5),
        (units.tonnes, "7,5T", 7.5),
        (units.tonnes, "3500 kg", 3.5),
        (units.tonnes, "10 st", 9.0718),
        (units.tonnes, "10,000 lbs", 4.5359),
        (units.tonnes, "5 furlongs", math.nan),
        (units.seconds, "25", 1500),
        (units.seconds, "1:30", 5400),
        (units.seconds, "00:02:30", 150),
        (units.seconds, "", math.nan),
    ],
)
def test_amounts_are_read_in_their_units(read, text, amount):
    assert read(text) == pytest.approx(amount, abs=1e-4, nan_ok=True)
