"""High Street as a MATSim network, in UTM zone 32, with a few people."""

import gzip
import re
import shutil

import pytest

from rlpp_gtfs import InputError
from tests.feeds import edit


@pytest.fixture
def plan_scenario(plan_town):
    files = {
        "gtfs": None,
        "roads": "matsim/network.xml",
        "demand": "matsim/population.xml",
        "candidates": "candidates.csv",
    }
    return lambda **changes: plan_town(**files | {"buses": 3, "crs": "EPSG:32632"} | changes)


def test_selected_plans_are_read_as_trips_between_real_activities(plan_scenario):
    plan = plan_scenario(facilities="matsim/facilities.xml")
    direct_s = plan.assignments.set_index("trip_id").direct_s.to_dict()
    # A link's middle lies 500 m from the end of the street.
    assert direct_s == pytest.approx(
        {"rider:1": 400, "driver:1": 400, "by-facility:1": 400, "by-link:1": 350, "shopper:2": 300},
        abs=1,
    )
    assert plan.summary["dropped"]["demand rows"] == {"start outside 07:00-08:00": 2}
    assert plan.summary["dropped"]["links of the network"] == {"are for neither cars nor buses": 1}


def test_modes_scale_and_a_group_attribute(plan_scenario):
    plan = plan_scenario(modes=["pt"], scale=10, columns={"group": "age"})
    assert plan.assignments.set_index("trip_id").riders.to_dict() == {"rider:1": 10}
    assert set(plan.comparison.group) == {"(all)", "young"}


def test_the_time_at_a_stage_activity_delays_the_next_trip(plan_scenario, town):
    stage = (
        '<activity type="pt interaction" x="577024.9" y="5205662.2" max_dur="01:00:00"/>'
        '<leg mode="pt"/>'
    )
    edit(town / "matsim/population.xml", '<activity type="shop"', f'{stage}<activity type="shop"')
    assert "shopper:2" in plan_scenario(window="08:00-09:00").assignments.trip_id.tolist()


def test_an_activity_with_no_known_place_is_counted(plan_scenario):
    assert (
        plan_scenario().summary["dropped"]["demand rows"]["have an activity with no known place"]
        == 1
    )


@pytest.mark.parametrize(("crs", "zone"), [("EPSG:32632", "Europe/"), ("EPSG:32618", "America/")])
def test_a_remark_says_where_the_given_system_puts_the_network(plan_scenario, crs, zone):
    plan = plan_scenario(crs=crs, candidates=None, generate=3)
    assert any(f"in the time zone {zone}" in remark for remark in plan.summary["remarks"])


def test_gzip_utf16_and_a_stated_system_read_alike(plan_scenario, town):
    expected = plan_scenario().assignments
    for name in "network", "population":
        text = (
            (town / f"matsim/{name}.xml")
            .read_text(encoding="utf-8")
            .replace("Atlantis", "EPSG:32632")
        )
        (town / f"{name}.xml.gz").write_bytes(
            gzip.compress(text.replace("UTF-8", "UTF-16").encode("utf-16"))
        )
    assert plan_scenario(
        roads="network.xml.gz", demand="population.xml.gz", crs=None
    ).assignments.equals(expected)


@pytest.mark.parametrize(
    ("file", "old", "new", "changes", "message"),
    [
        ("network", "", "", {"crs": None}, "names its coordinate system as 'Atlantis'"),
        ("network", 'to="n1"', 'to="n9"', {}, "names the node 'n9'"),
        ("network", 'freespeed="10"', 'freespeed="fast"', {}, "freespeed of link 0-1 is fast"),
        ("network", "</links>", "", {}, "cannot be read as MATSim XML"),
        (
            "network",
            'network_v2.dtd">',
            'network_v2.dtd" [<!ENTITY a "b">]>',
            {},
            "declares XML entities",
        ),
        ("population", "UTF-8", "Klingon", {}, "unknown encoding"),
        ("population", "07:05:00", "7 am", {}, "end_time of person rider is '7 am'"),
        (
            "population",
            "",
            "",
            {"modes": ["bus"]},
            "no trip is by 'bus'. The day's trips by mode are: car",
        ),
        (
            "network",
            "",
            "",
            {"demand": "matsim/network.xml"},
            "this is XML with <network> at the top",
        ),
        ("population", "", "", {"window": None}, "a population covers a whole day"),
        (
            "population",
            "",
            "",
            {"facilities": "matsim/network.xml"},
            "not a MATSim file of facilities",
        ),
    ],
)
def test_a_bad_file_is_refused_by_name(plan_scenario, town, file, old, new, changes, message):
    edit(town / f"matsim/{file}.xml", old, new)
    with pytest.raises(InputError, match=re.escape(message)):
        plan_scenario(**changes)


def test_the_export_never_replaces_the_users_own_network(plan_scenario, town):
    before = shutil.copy(town / "matsim/network.xml", town / "copy.xml")
    with pytest.raises(InputError, match="would be replaced"):
        plan_scenario(matsim=True, out=town)
    assert (town / "matsim/network.xml").read_bytes() == before.read_bytes()
