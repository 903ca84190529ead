"""One feed's whole schedule: its stops and lines, and which trips run when."""

import datetime
from collections.abc import Callable, Collection
from pathlib import Path

import numpy as np
import pandas as pd

from rlpp_gtfs.city.clock import DAY_S
from rlpp_gtfs.city.geometry import Plane
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.transit import NOT_PUBLIC, Agency, Stop, lonlat_of
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs.files import Reading
from rlpp_gtfs.inputs.gtfs.calendar import expand_departures, services_by_date
from rlpp_gtfs.inputs.gtfs.calls import read_calls, trip_facts
from rlpp_gtfs.inputs.gtfs.files import read_feed_tables
from rlpp_gtfs.inputs.gtfs.lines.joining import JoinedLine, Joining, find_lines
from rlpp_gtfs.inputs.gtfs.lines.paths import Paths
from rlpp_gtfs.inputs.gtfs.lines.through import through_links
from rlpp_gtfs.inputs.gtfs.repairs.agencies import mend_agencies
from rlpp_gtfs.inputs.gtfs.repairs.frequencies import mend_frequencies
from rlpp_gtfs.inputs.gtfs.repairs.log import Repairs
from rlpp_gtfs.inputs.gtfs.repairs.repeats import check_calendars, drop_repeats, refuse_shared_ids
from rlpp_gtfs.inputs.gtfs.repairs.stations import call_at_platforms
from rlpp_gtfs.inputs.gtfs.transfers import in_seat_rules, stop_transfers
from rlpp_gtfs.inputs.tabular.tables import Table
from rlpp_gtfs.kernels import Array

_SHOWN_DATES = 3
JoiningOf = Callable[[Collection[str]], Joining]
"""Returns how to join the routes of a feed that has these route ids."""


class Schedule:
    """A feed, mended, checked and indexed.

    Attributes
    ----------
    stops, places
        Where vehicles can call, and those with the stations and entrances.
    calls
        The stop times of the trips that can be planned, as `read_calls` gives them.
    trips
        A row for each of those trips, by its position in trips.txt, with its ids and its
        `trip_facts`. `line` is the first route id of its line, and `head` is the trip with which
        its run starts, which is mostly itself.
    runs
        A row for each departure of every trip: `trip`, `trip_id`, `route_id`, `service_id`,
        `start_s`, and why it is `skipped`, which is blank for one that can be planned.
    lines
        The joined line of each route that is part of one.
    onward
        The trip that a trip runs on as, where the feed cuts one run in two.
    """

    def __init__(
        self,
        path: Path,
        reading: Reading,
        wanted: datetime.date | None,
        joining_of: JoiningOf = lambda route_ids: Joining(),
    ) -> None:
        self.path = path
        self.tables = read_feed_tables(path, reading)
        self.repairs = _mend(Repairs(self.tables, reading.notes), wanted)
        self.services = services_by_date(path, self.tables, wanted)
        self.stops, self.places = _stops(self.tables["stops"])
        self.agencies = _agencies(self.tables["agency"])
        self.transfers = stop_transfers(self.tables, self.stops, reading.notes)
        self.in_seat = in_seat_rules(self.tables["transfers"])
        self.route_ids = self.tables["routes"].ids("route_id").tolist()

        table = self.tables["trips"]
        trip_ids = pd.Index(table.ids("trip_id").tolist(), dtype=object)
        calls, skipped = read_calls(self.tables["stop_times"], trip_ids, self.stops, reading.notes)
        _skip_by_route_and_service(skipped, self.tables)
        for reason, count in zip(
            *np.unique(skipped[skipped != ""], return_counts=True), strict=True
        ):
            reading.notes.drop("feed trips", reason, count)
        self.calls = calls[(skipped == "")[calls.trip]].reset_index(drop=True)

        columns = "trip_id", "route_id", "service_id", "block_id", "direction_id"
        ids = pd.DataFrame({name: table.text(name).to_numpy() for name in columns})
        self.trips = trip_facts(self.calls).join(ids)
        runs = expand_departures(self.trips.start_s, trip_ids, self.tables["frequencies"])
        self.runs = runs.join(ids[["trip_id", "route_id", "service_id"]], "trip")
        self.runs["skipped"] = skipped[runs.trip]
        self.lines: dict[str, JoinedLine] = {}
        self.onward: dict[int, int] = {}
        self._join(joining_of(self.route_ids), reading.notes)

    def runs_on(self, date: datetime.date) -> pd.DataFrame:
        """Return the departures of one service day."""
        return self.runs[self.runs.service_id.isin(self.services.get(date, ()))]

    def has_service(self, date: datetime.date) -> bool:
        """Return whether anything leaves on a date, if only the trips of the night before."""
        if date in self.services:
            return True
        if date == datetime.date.min:
            return False
        return bool((self.runs_on(date - datetime.timedelta(1)).start_s >= DAY_S).any())

    def departures_by_date(self) -> dict[datetime.date, tuple[int, int]]:
        """Return for each date with service the departures that can be planned, and all."""
        by_service = (self.runs.skipped == "").groupby(self.runs.service_id).agg(["sum", "size"])
        totals = {ids: by_service.reindex(list(ids)).sum() for ids in set(self.services.values())}
        counts = {ids: (int(total["sum"]), int(total["size"])) for ids, total in totals.items()}
        return {date: counts[ids] for date, ids in self.services.items()}

    def run_of(self, trip: int) -> list[int]:
        """Return a trip and those that it runs on as."""
        trips = [trip]
        while trips[-1] in self.onward:
            trips.append(self.onward[trips[-1]])
        return trips

    def _join(self, joining: Joining, notes: Notes) -> None:
        """Find the lines, and the trips that run on as others."""
        trips = self.trips
        trips["line"] = trips.route_id
        trips["head"] = trips.index
        if trips.empty:
            return
        lonlat = lonlat_of(self.stops.values())
        paths = Paths(trips, self.calls, Plane(lonlat).to_metres(lonlat))
        for line in find_lines(self.tables["routes"], trips, paths, joining):
            if line.name or not joining.rules_differ(line):
                self.lines |= dict.fromkeys(line.route_ids, line)
            else:
                ruled = " and ".join(each for each in line.route_ids if each in joining.rules)
                notes.remark(
                    f"Routes {ruled} look like one line, and are kept apart as their rules differ."
                )
        line_of = {route_id: line.route_ids[0] for route_id, line in self.lines.items()}
        trips["line"] = [line_of.get(route_id, route_id) for route_id in trips.route_id.tolist()]

        single = trips[~trips.index.isin(self.runs.trip[self.runs.is_repeated])]
        if joining.automatic and len(single):
            self.onward = through_links(single, paths, self.in_seat)
        heads = self.onward.keys() - self.onward.values()
        head_of = {trip: head for head in heads for trip in self.run_of(head)}
        trips["head"] = [head_of.get(trip, trip) for trip in trips.index.tolist()]


def choose_date(schedules: list[Schedule], wanted: datetime.date | None) -> datetime.date:
    """Return the wanted date if every feed runs on it, or else the first of the busiest dates."""
    if wanted and all(schedule.has_service(wanted) for schedule in schedules):
        return wanted
    counts = [schedule.departures_by_date() for schedule in schedules]
    shared = sorted(set.intersection(*map(set, counts)))
    if not shared:
        spans = "; ".join(
            f"{each.path} from {min(each.services)} to {max(each.services)}" for each in schedules
        )
        raise InputError(
            f"The feeds have no day of service in common: {spans}. Give feeds of the same period."
        )

    def departures(date: datetime.date) -> list[int]:
        return np.sum([each[date] for each in counts], axis=0).tolist()

    busiest = max(shared, key=departures)
    if wanted is None:
        return busiest
    idle = next(schedule for schedule in schedules if not schedule.has_service(wanted))
    nearest = sorted(sorted(shared, key=lambda date: abs(date - wanted))[:_SHOWN_DATES])
    raise InputError(
        f"{idle.path}: nothing runs on {wanted}. The nearest dates with service are "
        f"{', '.join(map(str, nearest))}, and the busiest is {busiest}. Change --date."
    )


def _mend(repairs: Repairs, wanted: datetime.date | None) -> Repairs:
    drop_repeats(repairs)
    refuse_shared_ids(repairs.tables)
    check_calendars(repairs, wanted)
    mend_agencies(repairs)
    call_at_platforms(repairs)
    mend_frequencies(repairs)
    return repairs


def _skip_by_route_and_service(skipped: Array, tables: dict[str, Table]) -> None:
    routes = tables["routes"]
    route_ids = tables["trips"].text("route_id")
    route_types = routes.integers("route_type", 0)
    for route_type, reason in NOT_PUBLIC.items():
        if route_type in route_types:
            closed = routes.text("route_id")[route_types == route_type]
            skipped[route_ids.isin(closed).to_numpy()] = reason
    has_route = route_ids.isin(routes.text("route_id")).to_numpy()
    skipped[~has_route] = "name a route that is not in routes.txt"
    listed = pd.concat([tables[name].text("service_id") for name in ("calendar", "calendar_dates")])
    has_service = tables["trips"].text("service_id").isin(listed).to_numpy()
    skipped[~has_service] = "name a service that is in no calendar"


def _agencies(table: Table) -> tuple[Agency, ...]:
    ids = table.text("agency_id").replace("", "agency")
    columns = (table.text(f"agency_{name}") for name in ("name", "url", "timezone", "lang"))
    return tuple(map(Agency, ids, *columns))


def _stops(table: Table) -> tuple[dict[str, Stop], dict[str, Stop]]:
    """Return the stops and all places. A platform with no name or position takes its station's."""
    ids = table.ids("stop_id")
    lonlat = table.lonlat("stop", blank=np.nan)
    lonlat[~lonlat.any(axis=1)] = np.nan
    names = table.text("stop_name").to_numpy()
    parent = pd.Index(ids.tolist(), dtype=object).get_indexer(table.text("parent_station").tolist())
    takes_position = np.isnan(lonlat).any(axis=1) & (parent >= 0)
    lonlat[takes_position] = lonlat[parent[takes_position]]
    names = np.where((names == "") & (parent >= 0), names[parent], names)
    lon, lat = lonlat.T.tolist()
    rows = map(Stop, ids, lat, lon, names, table.text("stop_code"))
    places = {stop.id: stop for stop in rows if not np.isnan(stop.lat + stop.lon)}
    boardable = ids[table.integers("location_type", 0, 4, blank=0) == 0]
    return {stop_id: places[stop_id] for stop_id in boardable if stop_id in places}, places
