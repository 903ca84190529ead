"""The feeds' trips, as counts refer to them: by the feeds' own ids, through the whole day."""

import datetime
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from rlpp_gtfs.city.transit import lonlat_of
from rlpp_gtfs.inputs.demand.zones import Zones
from rlpp_gtfs.inputs.gtfs.schedule import Schedule, choose_date
from rlpp_gtfs.kernels import Array


class StopOrder(NamedTuple):
    """The calls of a trip, or of several trips that call at the same stops.

    `place` is each call's position in `Timetable.places`. `station` is blank for a stop with none.
    """

    place: Array
    stop_id: Array
    station: Array
    sequence: Array
    departures: int = 1


class FeedTrip(NamedTuple):
    """One trip. `starts_s` are its departures on the planned day, and is empty if it has none."""

    route_id: str
    route_name: str
    direction_id: str
    calls: StopOrder
    time_s: Array
    starts_s: Array


class Timetable:
    """The trips of all the feeds. Where two feeds share an id, it means the first one's."""

    def __init__(self, schedules: Sequence[Schedule], wanted: datetime.date | None) -> None:
        self._schedules = schedules
        self.date = choose_date(list(schedules), wanted)
        self.places = _places(schedules)

    @cached_property
    def trips(self) -> dict[str, FeedTrip]:
        """The trips by their id."""
        trips: dict[str, FeedTrip] = {}
        first_place = 0
        for schedule in self._schedules:
            trips = _trips(schedule, self.date, first_place) | trips
            first_place += len(schedule.places)
        return trips

    @cached_property
    def stop_of_code(self) -> dict[str, str]:
        """The id of each stop by the `stop_code` on its sign."""
        stops = [stop for each in self._schedules[::-1] for stop in each.places.values()]
        return {stop.code: stop.id for stop in stops if stop.code}

    def stop_orders(self, route: str, direction_id: str | None = None) -> list[StopOrder]:
        """Return the ways in which a route runs on the planned day, or all routes if it is blank.

        The route is found by its id, or else by its short name.
        """
        by_id, by_name = self._running
        if route:
            trips = by_id.get(route) or by_name.get(route, [])
        else:
            trips = [trip for of_route in by_id.values() for trip in of_route]
        orders: dict[bytes, StopOrder] = {}
        for trip in trips:
            if direction_id in (None, trip.direction_id):
                key = trip.calls.place.tobytes()
                so_far = orders[key].departures if key in orders else 0
                orders[key] = trip.calls._replace(departures=so_far + len(trip.starts_s))
        return list(orders.values())

    def call_of(self, trip_id: str, stop_id: str, sequence: float) -> int | None:
        """Return the position of a trip's call at a stop. The sequence tells two such apart."""
        if trip_id not in self.trips:
            return None
        calls = self.trips[trip_id].calls
        at_stop = (calls.stop_id == stop_id) | (calls.station == stop_id)
        numbered = calls.sequence == sequence
        found = numbered
        if stop_id:
            found = at_stop & numbered if (at_stop & numbered).any() else at_stop
        return int(found.argmax()) if found.any() else None

    @cached_property
    def _running(self) -> tuple[dict[str, list[FeedTrip]], dict[str, list[FeedTrip]]]:
        by_id = defaultdict(list)
        by_name = defaultdict(list)
        for trip in self.trips.values():
            if len(trip.starts_s):
                by_id[trip.route_id].append(trip)
                by_name[trip.route_name].append(trip)
        return dict(by_id), dict(by_name)


def _places(schedules: Sequence[Schedule]) -> Zones:
    """Return the feeds' stops and stations in order. An id that is taken gets its feed's number."""
    ids: list[str] = []
    for number, schedule in enumerate(schedules, 1):
        taken = set(ids)
        ids += [f"feed {number}:{own}" if own in taken else own for own in schedule.places]
    stops = (stop for schedule in schedules for stop in schedule.places.values())
    return Zones.at_points("the feed", "stop", ids, lonlat_of(stops))


def _trips(schedule: Schedule, date: datetime.date, first_place: int) -> dict[str, FeedTrip]:
    routes = schedule.tables["routes"]
    stops = schedule.tables["stops"]
    trips = schedule.tables["trips"]
    route_name = dict(zip(routes.text("route_id"), routes.text("route_short_name"), strict=True))
    station_of = dict(zip(stops.text("stop_id"), stops.text("parent_station"), strict=True))
    runs = schedule.runs_on(date)
    run_start_s = runs.start_s.to_numpy(float)
    runs_of = runs.groupby("trip_id").indices

    calls = schedule.calls
    stop_id = calls.stop_id.to_numpy(object)
    place = first_place + pd.Index(list(schedule.places), dtype=object).get_indexer(stop_id)
    station = calls.stop_id.map(station_of).to_numpy(object)
    sequence = calls.sequence.to_numpy()
    time_s = calls.time_s.interpolate().to_numpy()  # a feed may time only some of a trip's calls

    ids = trips.text("trip_id").tolist()
    route_ids = trips.text("route_id").tolist()
    direction_ids = trips.text("direction_id").tolist()
    no_runs = np.zeros(0, int)
    return {
        ids[trip]: FeedTrip(
            route_id=route_ids[trip],
            route_name=route_name.get(route_ids[trip], ""),
            direction_id=direction_ids[trip],
            calls=StopOrder(place[rows], stop_id[rows], station[rows], sequence[rows]),
            time_s=time_s[rows],
            starts_s=run_start_s[runs_of.get(ids[trip], no_runs)],
        )
        for trip, rows in calls.groupby("trip").indices.items()
    }
