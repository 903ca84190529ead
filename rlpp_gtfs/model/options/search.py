"""Trips' journeys on menus of lines: finding them, and taking them apart."""

import threading
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rlpp_gtfs.city.feeder_zone import FeederZone
from rlpp_gtfs.kernels import Array, batches, in_threads, runs_from
from rlpp_gtfs.model.objectives import TIE, has_several_options, own_values, valuation_for
from rlpp_gtfs.model.options.legs import areas_of, build_legs, leg_times, single_leg_times
from rlpp_gtfs.model.options.rides import Rides, find_rides, new_ride_search, new_rides
from rlpp_gtfs.model.options.route_arrays import CalledStops, RouteArrays
from rlpp_gtfs.model.trips import Trips
from rlpp_gtfs.progress import Advance
from rlpp_gtfs.routing.driving.cars import AnyCars
from rlpp_gtfs.settings import Settings
from rlpp_gtfs.solver.problem_data import best_options, undominated_options

_PAIRS_AT_ONCE = 4e7
"""Of a trip and a menu. Their rides are held twice while they are put in order."""
_TRIPS_PER_BATCH = 256
_TRIPS_PER_BATCH_OF_ALL_RIDES = 16
_FEW_JOURNEYS_PER_TRIP = 4
_OWN_VALUE_TIE = 1e-6
"""As a share of the value, since a user's function may use any unit."""


class OptionSearch:
    """Some trips' journeys on some menus. Lines are numbered through all the menus."""

    def __init__(
        self,
        routes: RouteArrays,
        called: CalledStops,
        trips: Trips,
        cars: AnyCars,
        zones: Sequence[FeederZone],
        settings: Settings,
    ) -> None:
        self._routes = routes
        self._trips = trips
        self._settings = settings
        menu_sizes = np.diff(routes.first_line)
        self._menu_of_line = np.repeat(np.arange(len(menu_sizes)), menu_sizes)
        stops, spots = called
        self._stops = spots
        self._cars = cars
        origins = areas_of(trips.demand.origin, stops, zones)
        destinations = areas_of(trips.demand.destination, stops, zones)
        self._access = build_legs(cars, trips.origin, spots, origins, settings, to_stops=True)
        self._egress = build_legs(
            cars, trips.destination, spots, destinations, settings, to_stops=False
        )
        self._valuation = valuation_for(trips, settings)
        self._own = threading.local()

    def leave_out_up_to(self, floor: Array) -> None:
        """Spare the search the rides whose feeder driving alone brings them down to a floor."""
        valuation = self._valuation
        if floor.any():
            most_s = (valuation.base - floor) / valuation.feeder_weight
            most_s = np.minimum(valuation.max_feeder_s, np.maximum(most_s, TIE))
            self._valuation = valuation._replace(max_feeder_s=most_s)

    def rides(self, advance: Advance) -> list[Rides]:
        """Find every option, in parts."""
        size = _TRIPS_PER_BATCH if self._valuation.best_only else _TRIPS_PER_BATCH_OF_ALL_RIDES
        work = batches(len(self._trips), size)
        objective = self._settings.objective
        found: Iterable[Rides]
        if callable(objective):
            # A user's function need not be safe on several threads, and its journeys are too many
            # to hold all at once.
            found = (self._revalued(self._find(trips), objective) for trips in work)
        elif self._valuation.best_only or self._settings.relaxed:
            found = in_threads(self._find, work)
        else:
            found = in_threads(lambda trips: self._undominated(self._find(trips)), work)
        parts = []
        for rides in found:
            parts.append(rides)
            advance(len(parts) / len(work), "")
        return parts

    def describe(self, line: Array, trip: Array, board: Array, alight: Array) -> pd.DataFrame:
        """Return the parts of some journeys. `feeder_in_s` is the feeder drive before the bus."""
        routes = self._routes
        first_call = routes.first_call[self._menu_of_line[line]]
        on = first_call + board
        off = first_call + alight
        trip = trip.astype(np.int64)
        first, last = self._leg_times(trip, routes.stop[on], routes.stop[off])
        feeder_in_s, total_in_s = first
        feeder_out_s, total_out_s = last
        walk_in_s = np.where(feeder_in_s > 0, 0, total_in_s)
        walk_out_s = np.where(feeder_out_s > 0, 0, total_out_s)
        pickups = (feeder_in_s > 0).astype(int) + (feeder_out_s > 0)

        mean_wait_s = routes.wait_s[line] * np.maximum(
            routes.wait_share[on], routes.wait_share[off]
        )
        departure_s = routes.start_s[line] + routes.elapsed_s[on]
        early_s = departure_s - self._trips.demand.time_s[trip] - total_in_s
        is_timetabled = ~np.isnan(routes.start_s[line])
        bus_wait_s = np.where(is_timetabled, early_s * self._valuation.timetable_wait, mean_wait_s)
        return pd.DataFrame(
            {
                "direct_s": self._trips.direct_s[trip],
                "walk_s": walk_in_s + walk_out_s,
                "feeder_s": feeder_in_s + feeder_out_s,
                "feeder_in_s": feeder_in_s,
                "wait_s": bus_wait_s + self._settings.pickup_wait_s * pickups,
                "ride_s": routes.elapsed_s[off] - routes.elapsed_s[on],
            }
        )

    def _leg_times(self, trip: Array, on: Array, off: Array) -> Iterable[tuple[Array, Array]]:
        """Return the times of the legs to the stops `on`, and from the stops `off`.

        A sweep times a trip's drives to every stop at once. That pays only for many journeys each,
        or where a drive is paid for, and must agree with its option to the last digit.
        """
        is_paid = self._valuation.spare_feeders
        if is_paid or len(trip) > _FEW_JOURNEYS_PER_TRIP * len(self._trips):
            ends = (self._access, on), (self._egress, off)
            return in_threads(lambda end: leg_times(end[0], trip, end[1]), ends)
        origins = self._trips.origin.select(trip)
        destinations = self._trips.destination.select(trip)
        return (
            single_leg_times(self._access, self._cars, origins, self._stops.select(on)),
            single_leg_times(self._egress, self._cars, self._stops.select(off), destinations),
        )

    def _find(self, trips: Array) -> Rides:
        """Return some trips' rides. If the room guessed for them is too small, search again."""
        own = self._own
        with_feeders = self._valuation.spare_feeders
        if not hasattr(own, "search"):
            own.search = new_ride_search(self._routes, self._valuation, self._access, self._egress)
            own.rides = new_rides(len(trips) * len(self._menu_of_line), with_feeders=with_feeders)
        while (count := find_rides(own.search, trips, own.rides)) > len(own.rides.trip):
            own.rides = new_rides(2 * count, with_feeders=with_feeders)
        return Rides(*(column[:count].copy() for column in own.rides))

    def _revalued(self, rides: Rides, objective: Callable[[Any], Any]) -> Rides:
        """Value every journey on every line by a user's function, and keep those that count."""
        rides = _line_by_line(rides)
        if not len(rides.trip):
            return rides
        line = self._routes.first_line[rides.menu] + rides.min_rank
        journeys = self.describe(line, rides.trip, rides.board, rides.alight)
        ride_s = journeys.ride_s.to_numpy(copy=True)  # the function may change its table
        trip_id = self._trips.demand.trip_id[rides.trip]
        value = own_values(objective, journeys.drop(columns="feeder_in_s").assign(trip_id=trip_id))
        keep = np.flatnonzero(value > 0)
        rides = rides._replace(value=value).select(keep)
        if self._settings.relaxed:
            return rides
        if has_several_options(self._settings):
            return self._undominated(rides)
        pair = line[keep] * len(self._trips) + rides.trip
        return rides.select(best_options(pair, rides.value, ride_s[keep], _OWN_VALUE_TIE))

    def _undominated(self, rides: Rides) -> Rides:
        """Keep each trip's rides on each line that no other beats in both value and driving."""
        routes = self._routes
        rides = _line_by_line(rides)
        pair = (routes.first_line[rides.menu] + rides.min_rank) * len(self._trips) + rides.trip
        first = routes.first_call[rides.menu]
        ride_s = routes.elapsed_s[first + rides.alight] - routes.elapsed_s[first + rides.board]
        return rides.select(undominated_options(pair, rides.value, rides.feeder_s, ride_s))


def _line_by_line(rides: Rides) -> Rides:
    """Return each ride once for every line that offers it."""
    num_lines = (rides.max_rank - rides.min_rank + 1).astype(np.int64)
    rank = runs_from(rides.min_rank, num_lines).astype(np.int16)
    rides = rides.select(np.repeat(np.arange(len(num_lines)), num_lines))
    return rides._replace(min_rank=rank, max_rank=rank)


def trips_at_once(num_menus: int) -> int:
    """Return how many trips can be searched together within the memory for it."""
    return int(_PAIRS_AT_ONCE / num_menus) + 1
