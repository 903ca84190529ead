"""The service that GTFS feeds run in one window of one day."""

import datetime
from collections import defaultdict
from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd

from rlpp_gtfs.city.clock import Window, format_time
from rlpp_gtfs.city.geometry import Plane
from rlpp_gtfs.city.notes import Notes
from rlpp_gtfs.city.transit import NOT_REGULAR, Feed, FeedTrip, Route, Transfer, lonlat_of, mode_of
from rlpp_gtfs.errors import InputError
from rlpp_gtfs.inputs.gtfs.departures import REPEAT, day_runs, departures_in, repeats
from rlpp_gtfs.inputs.gtfs.lines.identity import LineIdentity, identities, remark_on_joins
from rlpp_gtfs.inputs.gtfs.patterns import UNKNOWN_DIRECTION, Departure, Trip, patterns_of
from rlpp_gtfs.inputs.gtfs.schedule import Schedule, choose_date
from rlpp_gtfs.inputs.gtfs.several import merge_feeds
from rlpp_gtfs.inputs.tabular.tables import Table
from rlpp_gtfs.kernels import Array


def service_in(
    schedules: list[Schedule], date: datetime.date | None, window: Window, notes: Notes
) -> Feed:
    """Return the lines whose runs start in the window, on the date or else on the busiest day."""
    date = choose_date(schedules, date)
    feeds = [_service(schedule, date, window, notes) for schedule in schedules]
    for schedule, feed in zip(schedules, feeds, strict=True):
        if not feed.routes:
            message = f"{schedule.path}: nothing leaves in {window} on {date}. "
            message += _what_runs(schedule, date)
            if not any(each.routes for each in feeds):
                raise InputError(f"{message} Change --window or --date.")
            notes.remark(message)
    return merge_feeds(schedules, feeds, notes)


def _what_runs(schedule: Schedule, date: datetime.date) -> str:
    if date not in schedule.services:
        return "That day has only the trips of the night before."
    starts_s = day_runs(schedule, date).start_s
    if starts_s.empty:
        return "That day has no trip on a public fixed route."
    first, last = format_time(int(starts_s.min())), format_time(int(starts_s.max()))
    return f"That day's departures run from {first} to {last}."


def _service(schedule: Schedule, date: datetime.date, window: Window, notes: Notes) -> Feed:
    all_day = day_runs(schedule, date)
    runs = departures_in(schedule, date, window, all_day)
    routes: tuple[Route, ...] = ()
    if len(runs):
        is_repeat = repeats(runs)
        notes.drop("feed departures", REPEAT, is_repeat.sum())
        lines = identities(schedule.tables["routes"], schedule.lines, all_day, runs)
        lines = {key: lines[key] for key in runs.line.unique()}
        remark_on_joins(lines.values(), notes)
        _remark_on_through_runs(schedule, runs, lines, notes)
        routes = _routes(schedule, runs[~is_repeat], all_day, lines)
    return Feed(
        date=date,
        agencies=schedule.agencies,
        routes=routes,
        stops=schedule.stops,
        route_ids=frozenset(schedule.route_ids),
        short_names=frozenset(schedule.tables["routes"].text("route_short_name")),
        rail_stop_ids=_rail_stop_ids(schedule),
        transfers=_between_lines(schedule),
    )


def _remark_on_through_runs(
    schedule: Schedule, runs: pd.DataFrame, lines: dict[str, LineIdentity], notes: Notes
) -> None:
    for key in runs.line[runs.trip.isin(schedule.onward)].unique():
        notes.remark(
            f"The feed cuts the runs of route {lines[key].id} into several trips, between which "
            "the bus goes straight on. They are read as one, and riders stay aboard."
        )


def _rail_stop_ids(schedule: Schedule) -> frozenset[str]:
    table = schedule.tables["routes"]
    is_bus = [mode_of(route_type) == "bus" for route_type in table.integers("route_type", 0)]
    is_bus_trip = schedule.tables["trips"].text("route_id").isin(table.text("route_id")[is_bus])
    by_bus = is_bus_trip.to_numpy()[schedule.calls.trip]
    stops = schedule.calls.stop
    stop_ids = list(schedule.stops)
    rail_only = set(stops[~by_bus].unique()) - set(stops[by_bus].unique())
    return frozenset(stop_ids[stop] for stop in rail_only)


def _routes(
    schedule: Schedule, runs: pd.DataFrame, all_day: pd.DataFrame, lines: dict[str, LineIdentity]
) -> tuple[Route, ...]:
    trips = _trips_by_line(schedule, runs, all_day)
    shape_ids = {each for own in trips.values() for trip in own for each in trip.shape_ids}
    shapes = _shapes(schedule.tables["shapes"], shape_ids)
    plane = Plane(lonlat_of(schedule.stops.values()))
    agencies = schedule.agencies
    routes = [
        Route(
            id=line.id,
            patterns=patterns_of(trips[key], shapes, plane),
            source="feed",
            short_name=line.short_name,
            long_name=line.row.get("route_long_name", ""),
            route_type=line.route_type,
            agency_id=line.row["agency_id"] if len(agencies) > 1 else agencies[0].id,
            color=line.row.get("route_color", ""),
            text_color=line.row.get("route_text_color", ""),
            kept_because=NOT_REGULAR.get(line.route_type, ""),
            joined_ids=line.route_ids if len(line.route_ids) > 1 else (),
        )
        for key, line in lines.items()
    ]
    return tuple(sorted(routes, key=lambda route: route.id))


def _trips_by_line(
    schedule: Schedule, runs: pd.DataFrame, all_day: pd.DataFrame
) -> dict[str, list[Trip]]:
    """Return each line's trips in the order of their ids."""
    builder = _TripBuilder(schedule)
    daily = all_day.groupby(["line", "first_stop", "last_stop"]).size().to_dict()
    by_trip = defaultdict(list)
    for run in runs.itertuples():
        by_trip[run.trip_id].append(run)
    trips = defaultdict(list)
    for _, own in sorted(by_trip.items()):
        first = own[0]
        all_day_count = daily.get((first.line, first.first_stop, first.last_stop), 0)
        trips[first.line].append(
            builder.trip(first.trip, list(map(_departure, own)), all_day_count)
        )
    return trips


def _departure(run: Any) -> Departure:
    block_id = run.block_id
    if block_id and run.day:  # another day's block of that name is another vehicle's work
        block_id = f"{block_id} (day {run.day:+d})"
    return Departure(run.start_s, block_id, run.is_exact)


class _TripBuilder:
    """Gathers a trip's calls, with those of the trips that it runs on as."""

    def __init__(self, schedule: Schedule) -> None:
        self._schedule = schedule
        self._stops = list(schedule.stops.values())
        table = schedule.tables["trips"]
        texts = "trip_id", "route_id", "shape_id", "trip_headsign"
        self._texts = {name: table.text(name).tolist() for name in texts}
        self._directions = table.integers("direction_id", 0, 1, blank=UNKNOWN_DIRECTION).tolist()
        self._first_call = schedule.trips.first_call.to_dict()
        self._end_call = schedule.trips.end_call.to_dict()
        self._calls = {
            name: column.to_numpy() for name, column in schedule.calls.items() if name != "stop_id"
        }

    def trip(self, head: int, departures: list[Departure], daily_departures: int) -> Trip:
        parts = self._schedule.run_of(head)
        trip_ids = self._texts["trip_id"]
        calls = self._calls_of(parts)
        call_trips = tuple(trip_ids[trip] for trip in calls["trip"]) if len(parts) > 1 else ()
        return Trip(
            stops=tuple(self._stops[stop] for stop in calls["stop"].tolist()),
            time_s=calls["time_s"],
            dwell_s=calls["dwell_s"],
            departures=departures,
            daily_departures=daily_departures,
            route_id=self._texts["route_id"][head],
            in_seat=tuple(self._schedule.in_seat.get(trip_ids[parts[-1]], {}).items()),
            source=FeedTrip(trip_ids[head], calls["sequence"], call_trips),
            direction=self._directions[head],
            shape_ids=tuple(self._texts["shape_id"][trip] for trip in parts),
            headsign=self._texts["trip_headsign"][head],
            no_pickup=frozenset(np.flatnonzero(calls["no_pickup"]).tolist()),
            no_drop_off=frozenset(np.flatnonzero(calls["no_drop_off"]).tolist()),
        )

    def _calls_of(self, trips: list[int]) -> dict[str, Array]:
        """Return the columns of some trips' calls. Where two meet, their calls become one."""
        spans = [np.arange(self._first_call[trip], self._end_call[trip]) for trip in trips]
        if len(spans) == 1:
            return {name: column[spans[0]] for name, column in self._calls.items()}
        rows = np.concatenate([*(span[:-1] for span in spans[:-1]), spans[-1]])
        calls = {name: column[rows] for name, column in self._calls.items()}
        cuts = np.cumsum([len(span) - 1 for span in spans[:-1]], dtype=int)
        arrivals = [span[-1] for span in spans[:-1]]
        calls["dwell_s"][cuts] = np.nan_to_num(
            calls["time_s"][cuts] - self._calls["time_s"][arrivals]
        )
        calls["no_drop_off"][cuts] = self._calls["no_drop_off"][arrivals]
        return calls


def _shapes(table: Table, wanted: Collection[str]) -> dict[str, Array]:
    table = table.select(table.text("shape_id").isin(wanted))
    points = table.lonlat("shape_pt")
    is_placed = points.any(axis=1)  # a point at 0,0 is a gap in the data
    table = table.select(is_placed)
    points = points[is_placed]
    sequence = table.integers("shape_pt_sequence", 0)
    return {
        shape_id: points[rows[np.argsort(sequence[rows], kind="stable")]]
        for shape_id, rows in table.rows.groupby("shape_id").indices.items()
    }


def _between_lines(schedule: Schedule) -> tuple[Transfer, ...]:
    """Return transfers.txt with each route that is joined into a line under that line's id."""
    line_of = {route_id: line.route_ids[0] for route_id, line in schedule.lines.items()}
    return tuple(
        rule._replace(
            from_route=line_of.get(rule.from_route, rule.from_route),
            to_route=line_of.get(rule.to_route, rule.to_route),
        )
        for rule in schedule.transfers
    )
