"""Trips' journeys on groups of lines: finding them, and taking them apart."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from rlpp_gtfs.city.transit import Stop, lonlat_of
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.kernels import Array, batches, in_threads, runs_from
from rlpp_gtfs.model.legs import build_legs, leg_times
from rlpp_gtfs.model.lines import Group, offsets_s
from rlpp_gtfs.model.objectives import own_values, valuation_for
from rlpp_gtfs.model.rides import Rides, RouteArrays, find_rides, new_rides
from rlpp_gtfs.model.trips import Trips
from rlpp_gtfs.progress import Advance
from rlpp_gtfs.routing.cars import AnyCars, Cars, Spots
from rlpp_gtfs.settings import Settings
from rlpp_gtfs.solver.problem_data import MAX_STOPS

TABLE_BYTES = 1.5e9
"""The most that the driving times between stops and trip ends may take at a time."""
_PAIRS_AT_ONCE = 4e7
_TRIPS_PER_BATCH = 128


class OptionSearch:
    """Some trips' journeys on a network. Lines are numbered through its groups."""

    def __init__(
        self, network: RouteArrays, stops: Spots, trips: Trips, cars: AnyCars, settings: Settings
    ) -> None:
        self._network, self._trips, self._settings = network, trips, settings
        self._group = np.repeat(
            np.arange(len(network.first_level) - 1), np.diff(network.first_level)
        )
        self._access = build_legs(cars, trips.origin, stops, settings, to_stops=True)
        self._egress = build_legs(cars, trips.destination, stops, settings, to_stops=False)
        self._valuation = valuation_for(trips, settings)

    def rides(self, advance: Advance) -> Rides:
        """Find every option."""
        parts = []
        work = batches(
            len(self._trips.direct_s), _TRIPS_PER_BATCH if self._valuation.best_only else 8
        )
        own_function = self._settings.objective if callable(self._settings.objective) else None
        # A user's function need not be safe on several threads, and its journeys are too many to hold all at once.
        for rides in (map if own_function else in_threads)(self._rides, work):
            parts.append(self._revalued(rides, own_function) if own_function else rides)
            advance(len(parts) / len(work), "")
        return Rides(*map(np.concatenate, zip(*parts, strict=True)))

    def describe(self, line: Array, trip: Array, board: Array, alight: Array) -> pd.DataFrame:
        """Return the parts of some journeys, in seconds. `feeder_in_s` is the part of `feeder_s` before the bus."""
        network = self._network
        on, off = (network.first_call[self._group[line]] + position for position in (board, alight))
        trip = trip.astype(np.int64)
        feeder_in, total_in = leg_times(self._access, trip, network.stop[on])
        feeder_out, total_out = leg_times(self._egress, trip, network.stop[off])
        pickups = (feeder_in > 0).astype(int) + (feeder_out > 0)
        slack_s = (
            network.start_s[line]
            + network.elapsed_s[on]
            - self._trips.demand.time_s[trip]
            - total_in
        )
        mean_wait_s = network.wait_s[line] * np.maximum(
            network.wait_share[on], network.wait_share[off]
        )
        wait_s = np.where(
            np.isnan(network.start_s[line]), mean_wait_s, slack_s * self._valuation.timetable_wait
        )
        return pd.DataFrame(
            {
                "direct_s": self._trips.direct_s[trip],
                "walk_s": np.where(feeder_in > 0, 0, total_in)
                + np.where(feeder_out > 0, 0, total_out),
                "feeder_s": feeder_in + feeder_out,
                "feeder_in_s": feeder_in,
                "wait_s": wait_s + self._settings.pickup_wait_s * pickups,
                "ride_s": network.elapsed_s[off] - network.elapsed_s[on],
            }
        )

    def _revalued(self, rides: Rides, function: Callable[[Any], Any]) -> Rides:
        """Value every journey on every level by a user's function, and keep those that count."""
        levels = (rides.highest - rides.lowest + 1).astype(np.int64)
        level = runs_from(rides.lowest, levels).astype(np.int16)
        rides = Rides(*(np.repeat(column, levels) for column in rides))._replace(
            lowest=level, highest=level
        )
        if not len(level):
            return rides
        line = self._network.first_level[rides.group] + level
        journeys = self.describe(line, rides.trip, rides.board, rides.alight).drop(
            columns="feeder_in_s"
        )
        ride_s = journeys.ride_s.to_numpy(copy=True)
        rides = rides._replace(
            value=own_values(
                function, journeys.assign(trip_id=self._trips.demand.trip_id[rides.trip])
            )
        )
        keep = np.flatnonzero(rides.value > 0)
        if not self._settings.relaxed:
            pair = np.unique(line * len(self._trips.direct_s) + rides.trip, return_inverse=True)[1]
            best = np.zeros(len(pair))
            np.maximum.at(best, pair, rides.value)
            keep = keep[rides.value[keep] >= best[pair[keep]] * (1 - 1e-6)]
            keep = keep[np.lexsort((ride_s[keep], pair[keep]))]
            keep = keep[np.diff(pair[keep], prepend=-1) != 0]
        return Rides(*(column[keep] for column in rides))

    def _rides(self, trips: Array) -> Rides:
        size = len(trips) * len(self._network.wait_s)
        while True:
            rides = new_rides(size)
            count = find_rides(
                self._network, self._valuation, self._access, self._egress, trips, rides
            )
            if count <= size:
                return Rides(*(column[:count].copy() for column in rides))
            size = count


def trips_at_once(network: RouteArrays, cars: AnyCars) -> int:
    """Return how many trips can be searched together. Each end has two nodes, with four bytes for each stop."""
    num_stops, num_nodes = (
        network.stop.max() + 1,
        len(cars.roads.node_xy) if isinstance(cars, Cars) else 0,
    )
    by_tables = (
        np.inf if 8 * num_nodes * num_stops <= TABLE_BYTES else TABLE_BYTES / (16 * num_stops)
    )
    return int(min(by_tables, _PAIRS_AT_ONCE / (len(network.first_call) - 1))) + 1


def route_arrays(groups: Sequence[Group], cars: AnyCars) -> tuple[RouteArrays, Spots]:
    """Return some groups as arrays, and their stops on the roads."""
    routes = [group[0].route for group in groups]
    num_calls = [sum(len(pattern.stops) for pattern in route.patterns) for route in routes]
    for route, count in zip(routes, num_calls, strict=True):
        if count > MAX_STOPS:
            raise InputError(
                f"Route {route.id} has over {MAX_STOPS:,} stops. Give its stops, not every point of its path."
            )
    patterns = [pattern for route in routes for pattern in route.patterns]
    offsets = [offset for group in groups for offset in offsets_s(group[0])]
    sizes = [len(pattern.stops) for pattern in patterns]
    numbers: dict[Stop, int] = {}
    calls = [(pattern, position) for pattern in patterns for position in range(len(pattern.stops))]
    network = RouteArrays(
        first_call=np.cumsum([0, *num_calls]),
        stop=np.array(
            [
                numbers.setdefault(pattern.stops[position], len(numbers))
                for pattern, position in calls
            ]
        ),
        elapsed_s=np.concatenate(
            [pattern.elapsed_s + offset for pattern, offset in zip(patterns, offsets, strict=True)]
        ),
        run_end=np.repeat(np.cumsum(sizes), sizes),
        can_board=np.array([position not in pattern.no_pickup for pattern, position in calls]),
        can_alight=np.array([position not in pattern.no_drop_off for pattern, position in calls]),
        wait_share=np.concatenate(
            [
                group[0].wait_shares or np.ones(size)
                for group, size in zip(groups, num_calls, strict=True)
            ]
        ),
        first_level=np.cumsum([0, *map(len, groups)]),
        wait_s=np.array([line.wait_s for group in groups for line in group]),
        start_s=np.array([line.start_s for group in groups for line in group], dtype=float),
    )
    return network, cars.snap(lonlat_of(numbers))
