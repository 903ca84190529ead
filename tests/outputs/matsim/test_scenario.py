"""Exported scenarios against MATSim's schemas, and in MATSim itself."""

import gzip
import os
import re
import shutil
from dataclasses import replace
from statistics import mean
from types import SimpleNamespace

import pytest
from lxml import etree

import rlpp_gtfs
from benchmarks.networks.matsim_journeys import as_routed
from benchmarks.simulation import planned_lines, run_java, simulate
from rlpp_gtfs.journeys.weights import weights_of
from rlpp_gtfs.outputs.matsim.scenario import write_scenario
from rlpp_gtfs.service.network import Block, Run
from tests.feeds import add_short_turn, edit

DTDS = {
    "config": "config_v2",
    "network": "network_v2",
    "transitSchedule": "transitSchedule_v2",
    "population": "population_v6",
}


@pytest.fixture
def runs_as_planned(require):
    require(shutil.which("java") and os.environ.get("MATSIM_JAR"), "Java, and a jar in MATSIM_JAR")

    def check(out):
        verdict = run_java(
            out / "matsim",
            "org.matsim.pt.utils.TransitScheduleValidator",
            "transitSchedule.xml",
            "network.xml",
        )
        assert "Schedule appears valid!" in verdict
        run, lines = simulate(out / "matsim"), planned_lines(out)
        assert run.departures == lines.trips.to_dict()
        assert run.stuck_buses == 0
        assert run.boardings.total() > 0.5 * lines.riders.sum()

    return check


def parse(out, name):
    return etree.parse(out / f"matsim/{name}.xml", etree.XMLParser(no_network=True))


def assert_valid(shared, out, version=1):
    schemas = shared / "data/matsim-schemas"
    for name, dtd in DTDS.items():
        etree.DTD(schemas / f"{dtd}.dtd").assertValid(parse(out, name))

    class Local(etree.Resolver):
        def resolve(self, url, _, context):
            return self.resolve_filename(str(schemas / url.rpartition("/")[2]), context)

    parser = etree.XMLParser(no_network=True)
    parser.resolvers.add(Local())
    etree.XMLSchema(
        etree.parse(schemas / f"vehicleDefinitions_v{version}.0.xsd", parser)
    ).assertValid(parse(out, "transitVehicles"))


@pytest.mark.parametrize("version", [1, 2])
def test_vehicles_have_the_planned_size_and_number_in_either_version(
    plan_town, town, shared, tmp_path, version
):
    edit(town / "gtfs/stops.txt", "Abbey", '"<Abbey> & ""Co""\x07"')
    plan_town(
        buses=3,
        routes={"007": {"capacity": 11}},
        matsim=True,
        matsim_vehicles=version,
        out=tmp_path,
    )
    assert_valid(shared, tmp_path, version)
    vehicles = parse(tmp_path, "transitVehicles")
    assert vehicles.xpath("//*[local-name() = 'vehicle']/@type") == ["bus-11"] * 3 + ["rail-600"]
    assert (
        sum(map(int, vehicles.xpath("//*[@id = 'bus-11']/*[local-name() = 'capacity']//@*"))) == 11
    )


def test_a_feeder_is_a_ride_to_the_planned_stop_and_an_unserved_trip_rides_all_the_way(
    plan_town, tmp_path
):
    plan_town(buses=1, matsim=True, out=tmp_path)
    people = parse(tmp_path, "population")
    modes = {
        name: people.xpath(f"//person[@id = '{name}']//leg/@mode")
        for name in ("end-to-end~100", "007", "NA")
    }
    assert modes == {"end-to-end~100": ["pt"], "007": ["ride", "pt"], "NA": ["ride"]}
    assert len(people.xpath("//person")) == 111


def test_periods_a_short_turn_and_a_train_off_the_roads_run_on_the_users_own_network(
    plan_town, town, tmp_path, runs_as_planned
):
    add_short_turn(town)
    periods = {
        "peak": {"window": "07:00-08:00", "routes": {"007": {"lock": True}}},
        "late": {"window": "08:00-09:00"},
    }
    plan_town(
        roads="matsim/network.xml",
        crs="EPSG:32632",
        periods=periods,
        buses=2,
        matsim=True,
        out=tmp_path,
    )
    own = set(parse(town, "network").xpath("//link/@id"))
    schedule = parse(tmp_path, "transitSchedule")
    assert (
        set(schedule.xpath("//transitLine[@id = '007']//link/@refId"))
        <= own
        < set(parse(tmp_path, "network").xpath("//link/@id"))
    )
    assert not set(schedule.xpath("//transitLine[@id = 'R']//link/@refId")) & own
    runs_as_planned(tmp_path)


def test_the_demo_runs_in_matsim(demo_inputs, tmp_path, runs_as_planned):
    plan = rlpp_gtfs.plan(**demo_inputs(buses=14, matsim=True), out=tmp_path)
    assert len(parse(tmp_path, "transitVehicles").xpath("//*[@type]")) == plan.cost
    runs_as_planned(tmp_path)


def test_melun_runs_in_matsim_on_its_own_unchanged_network(shared, tmp_path, runs_as_planned):
    folder = shared / "data/melun"
    settings = rlpp_gtfs.Settings(
        crs="EPSG:2154",
        window="07:00-09:00",
        buses=20,
        matsim=True,
        generate=60,
        rounds=1,
        gap=0.05,
    )
    rlpp_gtfs.plan(
        roads=folder / "network.xml.gz",
        demand=folder / "population.xml.gz",
        settings=settings,
        out=tmp_path,
    )
    assert (tmp_path / "matsim/network.xml").read_bytes() == gzip.decompress(
        (folder / "network.xml.gz").read_bytes()
    )
    assert_valid(shared, tmp_path)
    runs_as_planned(tmp_path)


@pytest.mark.parametrize(("speed", "is_late"), [(10, False), (2, True)])
def test_a_timetable_that_the_links_are_too_slow_for_is_remarked_on(
    plan_town, town, tmp_path, speed, is_late
):
    edit(town / "matsim/network.xml", 'freespeed="10"', f'freespeed="{speed}"')
    plan = plan_town(roads="matsim/network.xml", crs="EPSG:32632", matsim=True, out=tmp_path)
    assert (
        any("quicker than the roads' speeds: 007." in remark for remark in plan.summary["remarks"])
        == is_late
    )


def test_a_whole_network_has_only_transit_legs_and_buses_that_change_routes(
    plan_town, tmp_path, require
):
    results = plan_town(buses=3)._results
    (period,) = results.periods
    services = {service.route.route_type: service for service in period.plan.network.services}
    bus = services.pop(3)
    (train,) = services.values()
    other_bus = replace(bus, route=replace(bus.route, id="other"))
    in_turn = [bus, other_bus, train]
    for turn, service in enumerate(in_turn):
        served = service.patterns[0]
        run = Run(7 * 3600 + 1200 * turn, Block("007", 0))
        in_turn[turn] = replace(
            service, patterns=(served._replace(runs=[run], capacity=50 + turn),)
        )
    journeys = period.plan.journeys.assign(riders=0.5)
    network = replace(period.plan.network, services=in_turn)
    plan = replace(period.plan, network=network, journeys=journeys, legs=period.plan.legs[:0])
    settings = SimpleNamespace(**vars(results.settings) | {"preset": "network"})
    results = replace(results, periods=[period._replace(plan=plan)], settings=settings)

    write_scenario(tmp_path / "matsim", results, results.shared_inputs.roads)
    assert parse(tmp_path, "population").xpath("//leg/@mode") == ["pt"] * 111
    vehicles = parse(tmp_path, "transitVehicles").xpath("//*[@type]")
    assert {each.get("id"): each.get("type") for each in vehicles} == {
        "007:1": "bus-51",
        "007:1:on-R": "rail-52",
    }
    require(shutil.which("java") and os.environ.get("MATSIM_JAR"), "Java, and a jar in MATSIM_JAR")
    run = simulate(tmp_path / "matsim")
    assert run.departures == {bus.route.id: 1, "other": 1, "R": 1}
    assert run.stuck_buses == 0


def departures(out):
    """Return the time and vehicle of each departure of High Street's bus."""
    found = parse(out, "transitSchedule").xpath("//transitLine[@id = '007']//departure")
    return sorted((each.get("departureTime"), each.get("vehicleRefId")) for each in found)


def test_a_networks_runs_repeat_around_each_period_and_never_into_the_next(evaluate_town, tmp_path):
    periods = {"peak": {"window": "07:00-08:00"}, "late": {"window": "08:00-09:00"}}
    evaluate_town(preset="network", periods=periods, max_journey_min=60, matsim=True, out=tmp_path)
    planned = [time for time, bus in departures(tmp_path) if not re.search("before|after", bus)]
    repeats = [(time, bus) for time, bus in departures(tmp_path) if time not in planned]
    assert len(planned) + len(repeats) == len(departures(tmp_path))
    assert all(not "07:00:00" <= time < "09:00:00" for time, _ in repeats)
    an_hour_later = [f"09{time[2:]}" for time in planned if time >= "08:00:00"]
    assert [time for time, bus in repeats if bus.endswith(":after-1")] == an_hour_later != []


def test_matsim_routes_the_riders_of_a_network_plan_as_we_do(
    plan_town, evaluate_town, shared, tmp_path, require
):
    chosen = {"preset": "network", "walk_weight": 3, "walk_speed_mps": 1.2, "crowding": False}
    evaluate_town(**chosen, matsim=True, out=tmp_path / "today")
    plan = plan_town(**chosen, time_limit=1, matsim=True, out=tmp_path)
    assert_valid(shared, tmp_path)
    population = "matsim/population.xml"
    assert (tmp_path / population).read_bytes() == (tmp_path / "today" / population).read_bytes()

    require(shutil.which("java") and os.environ.get("MATSIM_JAR"), "Java, and a jar in MATSIM_JAR")
    run = simulate(tmp_path / "matsim")
    assert run.departures["007"] == len(departures(tmp_path))
    assert run.stuck_buses == run.stuck_riders == 0
    routed = as_routed(tmp_path / "matsim", weights_of(rlpp_gtfs.Settings(**chosen)))
    ours = plan.summary["journeys"]["perceived_min"]
    assert mean(routed.values()) / 60 == pytest.approx(ours, rel=0.05)
