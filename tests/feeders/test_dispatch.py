import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rlpp_gtfs import Settings
from rlpp_gtfs.city.clock import Window
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.feeders.dispatch import Requests, dispatch
from rlpp_gtfs.inputs.roads.formats import bus_size, read_roads
from rlpp_gtfs.routing.driving.cars import Cars
from rlpp_gtfs.routing.driving.drives import drive_table
from rlpp_gtfs.routing.driving.estimates import EstimatedCars
from tests.maps import PLANE
from tests.workflows.riverside import write_roads

WINDOW = Window(7 * 3600, 11 * 3600)
CARS = EstimatedCars(np.array([PLANE.centre]), speed_kph=36)


def dispatched(places_m, requests, **settings):
    """Serve (minute, origin, destination, riders) at 10 m/s, with cars from the first place."""
    spots = CARS.snap(CARS.plane.to_degrees(np.array(places_m, float)))
    minute, origin, destination, riders = np.array(requests, float).reshape(-1, 4).T
    wanted = Requests(
        WINDOW.start_s + 60 * minute, origin.astype(int), destination.astype(int), riders
    )
    return dispatch(wanted, spots, 0, CARS, WINDOW, Settings(**settings))


def test_a_zone_with_no_rider_still_has_one_car_on_duty():
    found = dispatched([(0, 0)], [])
    assert (found.rides, found.car_s, len(found.shifts)) == (0, WINDOW.length_s, 1)


def test_one_rider_waits_for_the_car_to_come_out():
    found = dispatched([(0, 0), (3000, 0)], [(10, 1, 0, 1)])
    assert found.wait_s == pytest.approx(300, abs=0.1)
    assert found.ride_s == pytest.approx(360, abs=0.1)
    assert (found.driving_s, found.empty_s) == pytest.approx((600, 300), abs=0.1)


def test_neighbours_share_a_car_as_far_as_it_has_seats():
    places = [(0, 0), (6000, 0)]
    shared = dispatched(places, [(10, 1, 0, 6)])
    assert len(shared.shifts) == 1
    assert shared.driving_s == pytest.approx(1200, abs=0.1)
    small = dispatched(places, [(10, 1, 0, 6)], car_seats=2, min_car_shift_min=60)
    assert len(small.shifts) == 3
    assert small.car_s == WINDOW.length_s + 2 * 3600


def test_a_longer_wait_saves_a_car():
    places = [(0, 0), (4000, 0), (-4000, 0)]
    requests = [(10, 1, 0, 1), (10, 2, 0, 1)]
    assert len(dispatched(places, requests, max_pickup_wait_min=10).shifts) == 2
    assert len(dispatched(places, requests, max_pickup_wait_min=25).shifts) == 1


def test_fractions_of_riders_add_up_and_the_window_repeats():
    found = dispatched([(0, 0), (1000, 0)], [(minute, 1, 0, 0.25) for minute in range(0, 480, 40)])
    assert found.rides == 3
    assert found.car_s == WINDOW.length_s


@given(st.integers(0, 1000), st.integers(1, 4), st.integers(2, 20))
def test_everyone_is_served_within_the_promises(seed, seats, wait_min):
    rng = np.random.default_rng(seed)
    places = rng.uniform(-4000, 4000, (12, 2))
    doors = rng.integers(1, 12, 40)
    ends = [rng.permutation([0, door]) for door in doors]
    requests = [(rng.uniform(0, 60), *pair, 1) for pair in ends]
    found = dispatched(places, requests, car_seats=seats, max_pickup_wait_min=wait_min)
    direct_s = np.hypot(*(places[doors] - places[0]).T).sum() / 10
    assert found.rides == 40
    assert found.direct_s == pytest.approx(direct_s, rel=1e-4)
    assert 0 <= found.wait_s / 40 <= found.longest_wait_s <= 60 * wait_min + 1e-3
    assert direct_s <= found.ride_s <= 1.5 * direct_s + 40 * (60 * wait_min + 60)
    assert direct_s / seats <= 1.0001 * (found.driving_s - found.empty_s)
    assert found.driving_s <= found.car_s


@pytest.mark.parametrize("sizes", [(9, 4), (4, 9)])
def test_a_table_of_drives_agrees_with_single_drives(tmp_path, sizes):
    roads = read_roads(write_roads(tmp_path / "roads.osm"), Notes(), None, bus_size(Settings()))
    cars = Cars(roads, 500, at_nodes=False)
    rng = np.random.default_rng(0)
    places = rng.uniform((0, -1300), (900, -600), (sum(sizes), 2))
    origins, destinations = (
        cars.snap(each) for each in np.split(PLANE.to_degrees(places), sizes[:1])
    )
    rows, columns = np.indices(sizes).reshape(2, -1)
    single = cars.between(origins.select(rows), destinations.select(columns))
    assert drive_table(cars, origins, destinations).ravel() == pytest.approx(single, abs=1e-3)
