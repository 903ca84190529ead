import numpy as np
import pytest

from rlpp_gtfs import Settings
from rlpp_gtfs.city.transit import Pattern, Route, Trace, lonlat_of
from rlpp_gtfs.network.streets.new_streets import NewStreetPaces, cross_validate
from rlpp_gtfs.network.streets.paces import sample_paces
from rlpp_gtfs.network.streets.run_times import RunTimes
from tests.journeys.timetables import PLANE, stop_at


def eastwards(name, minutes, *, y=0, stop_every_m=500, departures=2):
    """Make a route of 4 km along a straight street."""
    along_m = np.arange(0, 4001.0, stop_every_m)
    stops = tuple(stop_at(f"{x}/{y}", x, y) for x in along_m)
    starts_s = tuple(range(departures))
    return Route(
        name,
        (
            Pattern(
                0,
                stops,
                along_m / 4000 * 60 * minutes,
                Trace(along_m, lonlat_of(stops)),
                starts_s=starts_s,
            ),
        ),
        "feed",
    )


def test_a_street_takes_the_mean_time_of_its_routes_by_their_departures():
    quick, slow = eastwards("quick", 10, departures=1), eastwards("slow", 14, departures=3)
    times = RunTimes([quick, slow, eastwards("elsewhere", 30, y=300)], [], PLANE, Settings())
    assert times.hops_s(quick.patterns[0]).sum() == pytest.approx(13 * 60, rel=0.01)


def test_a_kept_route_does_not_lend_its_pace_to_a_street_that_others_use():
    local = eastwards("local", 14)
    times = RunTimes([local], [eastwards("from afar", 6, departures=20)], PLANE, Settings())
    assert times.hops_s(local.patterns[0]).sum() == pytest.approx(14 * 60, rel=0.01)


def test_every_stop_costs_time():
    today = eastwards("today", 16)
    times = RunTimes([today], [], PLANE, Settings())
    more_stops = eastwards("more", 1, stop_every_m=250)
    assert times.hops_s(more_stops.patterns[0]).sum() == pytest.approx(16 * 60 + 8 * 20, rel=0.01)


def test_a_new_street_is_as_slow_as_its_district_and_slower_on_a_slower_road():
    routes = [eastwards("centre", 20), eastwards("suburb", 10, y=10_000)]
    paces = sample_paces(routes, PLANE, 0.0)
    model = NewStreetPaces(paces, np.full(len(paces.pace), 0.08))
    centre, suburb, lane = model.at(
        np.array([(2000, 200), (2000, 9800), (2000, 9800)]), np.array([0.08, 0.08, 0.32])
    )
    assert [centre, suburb] == pytest.approx([0.3, 0.15], rel=0.06)
    assert lane == pytest.approx(0.32)  # twice as slow, but no quicker than a car


def test_the_trial_sees_only_streets_that_the_fit_did_not():
    routes = [
        eastwards(str(y), minutes, y=y)
        for y, minutes in ((0, 10), (9000, 10), (18_000, 10), (27_000, 20))
    ]
    paces = sample_paces(routes, PLANE, 0.0)
    trial = cross_validate(paces, np.full(len(paces.pace), 0.08))
    # Each quick route is taken for about 12.6 minutes, and the slow one for 10.
    assert trial.routes == 4
    assert trial.typical_error == pytest.approx(0.26, abs=0.03)
    assert trial.bias == pytest.approx((3 * 12.6 + 10) / 50 - 1, abs=0.02)
