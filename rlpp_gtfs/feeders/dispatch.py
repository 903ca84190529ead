"""Dispatching a zone's requests over a window, with shared rides.

Each minute, the new requests are matched to the cars on duty at the least added time, one to a car
and again until none fits. A request that no car can reach within the longest wait calls out another
car. So everyone is served, and no request is known before it is made.

One car is on duty for the whole window, since the zone is published as open. Any other works at
least a short shift, and goes home once it has stood idle for a while.
"""

from typing import NamedTuple

import numpy as np

from rlpp_gtfs.city.clock import Window
from rlpp_gtfs.feeders.insertion import DWELL_S, Calls, Fleet, cheapest_insertions, drive_on
from rlpp_gtfs.kernels import Array
from rlpp_gtfs.routing.driving.cars import AnyCars, Cars, Spots
from rlpp_gtfs.routing.driving.drives import drive_table
from rlpp_gtfs.service.zones import Dispatch, Shift
from rlpp_gtfs.settings import Settings

MAX_DETOUR = 1.5
"""A rider arrives within the longest wait and this many times the direct drive."""
_BATCH_S = 60.0
_IDLE_S = 900.0
_OVERTIME_S = 300.0
"""What it counts to give a rider to a car that could go home, so that such cars do."""
_MAX_PLACES = 2500
_FIRST_SQUARE_M = 50.0
_LONGEST_DRIVE_S = 3 * 3600.0
"""Stands in for the drive between places with no way from one to the other."""
_NO_MATCH = 1e12


class Requests(NamedTuple):
    """`riders` who want a car at `time_s`, from an `origin` to a `destination` among some spots.

    Riders may be fractions, and times may lie beyond the window, which is taken to repeat.
    """

    time_s: Array
    origin: Array
    destination: Array
    riders: Array


def dispatch(
    requests: Requests, spots: Spots, base: int, cars: AnyCars, window: Window, settings: Settings
) -> Dispatch:
    """Serve a zone's requests with cars that start at one of the spots."""
    time_s, ends = _single_riders(requests, window)
    spots, places = _few_places(spots, np.append(ends.ravel(), base))
    drive_s = np.minimum(drive_table(cars, spots, spots), _LONGEST_DRIVE_S)
    np.fill_diagonal(drive_s, 0)
    place = places[:-1]
    direct_s = drive_s[place[0::2], place[1::2]].astype(float)
    # Roads give free-flowing times. An estimate allows for traffic already.
    slowdown = float(settings.car_time_factor) if isinstance(cars, Cars) else 1.0
    drive_s *= slowdown
    pickup_by_s = time_s + 60 * settings.max_pickup_wait_min
    arrive_by_s = pickup_by_s + DWELL_S + MAX_DETOUR * slowdown * direct_s
    deadline_s = np.column_stack([pickup_by_s, arrive_by_s]).ravel()
    calls = Calls(place, deadline_s, np.zeros(len(place)), drive_s)

    dispatcher = _Dispatcher(calls, int(places[-1]), window, settings)
    batch_ends_s, first = np.unique(np.ceil(time_s / _BATCH_S) * _BATCH_S, return_index=True)
    for now_s, batch in zip(
        batch_ends_s, np.split(np.arange(len(time_s)), first[1:]), strict=False
    ):
        dispatcher.assign(batch, float(now_s))
    lon, lat = cars.plane.to_degrees(spots.xy[places[-1:]])[0].tolist()
    shifts = tuple(Shift(*times, (lon, lat)) for times in dispatcher.finish())

    picked_up_s, set_down_s = calls.made_s.reshape(-1, 2).T
    wait_s = picked_up_s - time_s
    return Dispatch(
        shifts=shifts,
        rides=len(time_s),
        wait_s=float(wait_s.sum()),
        longest_wait_s=float(wait_s.max(initial=0)),
        ride_s=float((set_down_s - picked_up_s).sum()),
        direct_s=float(direct_s.sum()),
        driving_s=float(dispatcher.fleet.totals[0]),
        empty_s=float(dispatcher.fleet.totals[1]),
    )


def _single_riders(requests: Requests, window: Window) -> tuple[Array, Array]:
    """Return whole riders in order of time, and their two ends. Fractions add up in that order."""
    time_s = window.start_s + (requests.time_s - window.start_s) % window.length_s
    order = np.argsort(time_s.round(3), kind="stable")
    whole = np.diff(np.floor(np.cumsum(requests.riders[order]) + 0.5 + 1e-9), prepend=0)
    rows = np.repeat(order, whole.astype(np.int64))
    return time_s[rows], np.column_stack([requests.origin[rows], requests.destination[rows]])


def _few_places(spots: Spots, used: Array) -> tuple[Spots, Array]:
    """Return the spots in use and their new numbers. Of very many, one stands for those near it."""
    distinct, number = np.unique(used, return_inverse=True)
    square_m = _FIRST_SQUARE_M
    while len(distinct) > _MAX_PLACES:
        squares = spots.xy[used] // square_m
        _, first, number = np.unique(squares @ [1, 1j], return_index=True, return_inverse=True)
        distinct = used[first]
        square_m *= 1.3
    return spots.select(distinct), number


class _Dispatcher:
    """A zone's cars. Those `_on_duty` can take riders, and car 0 always is."""

    def __init__(self, calls: Calls, base: int, window: Window, settings: Settings) -> None:
        most = len(calls.place) // 2 + 1
        self.fleet = Fleet(
            plan=np.zeros((most, 2 * settings.car_seats + 2), np.int64),
            size=np.zeros(most, np.int64),
            place=np.full(most, base),
            ready_s=np.full(most, float(window.start_s)),
            aboard=np.zeros(most, np.int64),
            seats=int(settings.car_seats),
            totals=np.zeros(2),
        )
        self._calls = calls
        self._window = window
        self._least_shift_s = 60.0 * settings.min_car_shift_min
        self._starts_s = [float(window.start_s)]
        self._paid_until_s = np.full(most, float(window.end_s))
        self._on_duty = np.zeros(1, np.int64)

    def assign(self, requests: Array, now_s: float) -> None:
        """Give some new requests to the cars."""
        fleet = self.fleet
        cars = self._on_duty
        drive_on(fleet, self._calls, cars, now_s)
        is_needed = (fleet.size[cars] > 0) | (fleet.ready_s[cars] + _IDLE_S > now_s)
        cars = self._on_duty = cars[is_needed | (self._paid_until_s[cars] >= now_s)]
        while len(requests):
            requests, cars = self._match(requests, cars, now_s)
            if len(requests) and not len(cars):
                cars = self._call_out(int(requests[0]), now_s)
                requests = requests[1:]

    def finish(self) -> list[tuple[float, float]]:
        """Make the remaining calls, and return when each shift starts and ends."""
        drive_on(self.fleet, self._calls, self._on_duty, np.inf)
        ends_s = np.maximum(self.fleet.ready_s, self._paid_until_s).tolist()
        return list(zip(self._starts_s, ends_s, strict=False))

    def _match(self, requests: Array, cars: Array, now_s: float) -> tuple[Array, Array]:
        """Give each car one request at most. Return those left, and the cars that may take more."""
        added = np.empty((len(requests), len(cars)))
        at = np.zeros((*added.shape, 2), np.int64)
        cheapest_insertions(self.fleet, self._calls, cars, requests, now_s, added, at)
        is_possible = np.isfinite(added)
        added += _OVERTIME_S * (self._paid_until_s[cars] < now_s)
        from scipy.optimize import linear_sum_assignment  # slow to import

        rows, columns = linear_sum_assignment(np.minimum(added, _NO_MATCH))
        is_left = np.ones(len(requests), bool)
        for row, column in zip(rows.tolist(), columns.tolist(), strict=True):
            if is_possible[row, column]:
                self._insert(cars[column], requests[row], at[row, column], now_s)
                is_left[row] = False
        return requests[is_left], cars[is_possible[is_left].any(axis=0)]

    def _insert(self, car: int, request: int, at: Array, now_s: float) -> None:
        fleet = self.fleet
        plan = fleet.plan[car, : fleet.size[car]].tolist()
        plan.insert(at[0], 2 * request)
        plan.insert(at[1], 2 * request + 1)
        fleet.plan[car, : len(plan)] = plan
        fleet.size[car] = len(plan)
        fleet.ready_s[car] = max(fleet.ready_s[car], now_s)

    def _call_out(self, request: int, now_s: float) -> Array:
        """Start a shift for a request, early if it is too far from the base, and return its car."""
        calls = self._calls
        car = len(self._starts_s)
        to_rider_s = float(calls.drive_s[self.fleet.place[car], calls.place[2 * request]])
        start_s = min(now_s, calls.deadline_s[2 * request] - to_rider_s)
        self.fleet.ready_s[car] = start_s
        self._insert(car, request, np.array([0, 1]), start_s)
        drive_on(self.fleet, calls, np.array([car]), now_s - 1e-6)
        self._starts_s.append(start_s)
        self._paid_until_s[car] = min(start_s + self._least_shift_s, self._window.end_s)
        self._on_duty = np.append(self._on_duty, car)
        return np.array([car])
