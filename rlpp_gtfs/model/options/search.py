"""Trips' journeys on menus of lines: finding them, and taking them apart."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd

from rlpp_gtfs.kernels import Array, batches, in_threads, runs_from
from rlpp_gtfs.model.objectives import own_values, valuation_for
from rlpp_gtfs.model.options.legs import build_legs, leg_times
from rlpp_gtfs.model.options.rides import Rides, find_rides, new_rides
from rlpp_gtfs.model.options.route_arrays import RouteArrays
from rlpp_gtfs.model.trips import Trips
from rlpp_gtfs.progress import Advance
from rlpp_gtfs.routing.cars import AnyCars, Cars, Spots
from rlpp_gtfs.settings import Settings
from rlpp_gtfs.solver.problem_data import best_options

TABLE_BYTES = 1.5e9
"""The most that the driving times between stops and trip ends may take at a time."""
BYTES_PER_TRIP_AND_STOP = 16
"""A trip has two ends, each next to two nodes, and a driving time takes four bytes."""
_BYTES_PER_NODE_AND_STOP = 8
_PAIRS_AT_ONCE = 4e7
_TRIPS_PER_BATCH = 128
_TRIPS_PER_BATCH_OF_ALL_RIDES = 8
_OWN_VALUE_TIE = 1e-6
"""As a share of the value, since a user's function may use any unit."""


class OptionSearch:
    """Some trips' journeys on some menus. Lines are numbered through all the menus."""

    def __init__(
        self, routes: RouteArrays, stops: Spots, trips: Trips, cars: AnyCars, settings: Settings
    ) -> None:
        self._routes = routes
        self._trips = trips
        self._settings = settings
        menu_sizes = np.diff(routes.first_line)
        self._menu_of_line = np.repeat(np.arange(len(menu_sizes)), menu_sizes)
        self._access = build_legs(cars, trips.origin, stops, settings, to_stops=True)
        self._egress = build_legs(cars, trips.destination, stops, settings, to_stops=False)
        self._valuation = valuation_for(trips, settings)

    def rides(self, advance: Advance) -> Rides:
        """Find every option."""
        size = _TRIPS_PER_BATCH if self._valuation.best_only else _TRIPS_PER_BATCH_OF_ALL_RIDES
        work = batches(len(self._trips), size)
        objective = self._settings.objective
        found: Iterable[Rides]
        if callable(objective):
            # A user's function need not be safe on several threads, and its journeys are too many
            # to hold all at once.
            found = (self._revalued(self._find(trips), objective) for trips in work)
        else:
            found = in_threads(self._find, work)
        parts = []
        for rides in found:
            parts.append(rides)
            advance(len(parts) / len(work), "")
        return Rides(*map(np.concatenate, zip(*parts, strict=True)))

    def describe(self, line: Array, trip: Array, board: Array, alight: Array) -> pd.DataFrame:
        """Return the parts of some journeys. `feeder_in_s` is the feeder drive before the bus."""
        routes = self._routes
        first_call = routes.first_call[self._menu_of_line[line]]
        on = first_call + board
        off = first_call + alight
        trip = trip.astype(np.int64)
        feeder_in_s, total_in_s = leg_times(self._access, trip, routes.stop[on])
        feeder_out_s, total_out_s = leg_times(self._egress, trip, routes.stop[off])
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

    def _find(self, trips: Array) -> Rides:
        """Return some trips' rides. If the room guessed for them is too small, search again."""
        room = len(trips) * len(self._menu_of_line)
        while True:
            rides = new_rides(room)
            count = find_rides(
                self._routes, self._valuation, self._access, self._egress, trips, rides
            )
            if count <= room:
                return Rides(*(column[:count].copy() for column in rides))
            room = count

    def _revalued(self, rides: Rides, objective: Callable[[Any], Any]) -> Rides:
        """Value every journey on every line by a user's function, and keep those that count."""
        num_lines = (rides.max_rank - rides.min_rank + 1).astype(np.int64)
        rank = runs_from(rides.min_rank, num_lines).astype(np.int16)
        rides = Rides(*(np.repeat(column, num_lines) for column in rides))
        if not len(rank):
            return rides
        line = self._routes.first_line[rides.menu] + rank
        journeys = self.describe(line, rides.trip, rides.board, rides.alight)
        ride_s = journeys.ride_s.to_numpy(copy=True)  # the function may change its table
        trip_id = self._trips.demand.trip_id[rides.trip]
        value = own_values(objective, journeys.drop(columns="feeder_in_s").assign(trip_id=trip_id))
        rides = rides._replace(min_rank=rank, max_rank=rank, value=value)

        keep = np.flatnonzero(value > 0)
        if not self._settings.relaxed:
            pair = line * len(self._trips) + rides.trip
            keep = keep[best_options(pair[keep], value[keep], ride_s[keep], _OWN_VALUE_TIE)]
        return Rides(*(column[keep] for column in rides))


def trips_at_once(routes: RouteArrays, cars: AnyCars) -> int:
    """Return how many trips can be searched together within the memory for it."""
    num_stops = routes.stop.max() + 1
    num_menus = len(routes.first_call) - 1
    num_nodes = len(cars.roads.node_xy) if isinstance(cars, Cars) else 0
    most = _PAIRS_AT_ONCE / num_menus
    # Trips share nodes, so where tables for all the nodes fit, any number of trips do.
    if _BYTES_PER_NODE_AND_STOP * num_nodes * num_stops > TABLE_BYTES:
        most = min(most, TABLE_BYTES / (BYTES_PER_TRIP_AND_STOP * num_stops))
    return int(most) + 1
